//! The revision, and the small records that are read as a whole.

use infocard_protocol::crypto;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::{Row, query};

use super::connection::{Connection, Query, from_json, to_json};
use crate::model::{ClaimDefinition, Error, Issuer, RelyingParty, StoredApiToken, StoredKey, StoredSecret, Template};

/// A change sets a new revision if it could make a node's cached data wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Revision {
    pub data: i64,
    pub config: i64,
}

pub trait Record: Serialize + DeserializeOwned {
    const KIND: &str;

    fn key(&self) -> &str;
}

/// Every record, as kind and JSON, in order of key.
pub struct Records(Vec<(String, String)>);

impl Records {
    pub fn of<T: Record>(&self) -> Result<Vec<T>, Error> {
        self.0.iter().filter(|(kind, _)| kind == T::KIND).map(|(_, json)| from_json(json)).collect()
    }
}

impl Connection {
    pub async fn revision(&mut self) -> Result<Revision, Error> {
        self.read_revision(query("SELECT data, setup FROM revision")).await
    }

    /// In a transaction, this also makes other changes wait until it ends.
    pub async fn replace_revision(&mut self) -> Result<Revision, Error> {
        self.read_revision(query("UPDATE revision SET data = $1 RETURNING data, setup").bind(new_revision()?)).await
    }

    /// In a transaction, makes other changes wait until it ends, and leaves the revision as it is.
    pub async fn lock_revision(&mut self) -> Result<Revision, Error> {
        self.read_revision(query("UPDATE revision SET data = data RETURNING data, setup")).await
    }

    async fn read_revision(&mut self, query: Query<'_>) -> Result<Revision, Error> {
        let row = self.rows(query).await?.pop().ok_or_else(|| Error::unavailable("the database has no revision"))?;
        Ok(Revision { data: row.try_get(0)?, config: row.try_get(1)? })
    }

    /// Whether a migration has left this step of an upgrade to be done.
    pub async fn has_upgrade(&mut self, name: &'static str) -> Result<bool, Error> {
        Ok(self.count(query("SELECT COUNT(*) FROM upgrades WHERE name = $1").bind(name)).await? > 0)
    }

    /// Gives whether the step was still to be done. If two transactions do this at once, only one gets true.
    pub async fn take_upgrade(&mut self, name: &'static str) -> Result<bool, Error> {
        Ok(self.run(query("DELETE FROM upgrades WHERE name = $1").bind(name)).await? > 0)
    }

    pub async fn records(&mut self) -> Result<Records, Error> {
        let rows = self.rows(query("SELECT kind, data FROM setup ORDER BY name")).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect::<Result<_, Error>>().map(Records)
    }

    pub async fn save_record<T: Record>(&mut self, record: &T) -> Result<(), Error> {
        let sql = "INSERT INTO setup (kind, name, data) VALUES ($1, $2, $3) \
                   ON CONFLICT (kind, name) DO UPDATE SET data = excluded.data";
        self.run(query(sql).bind(T::KIND).bind(record.key().to_owned()).bind(to_json(record)?)).await?;
        self.replace_config_revision().await
    }

    pub async fn remove_record<T: Record>(&mut self, record: &T) -> Result<(), Error> {
        self.run(query("DELETE FROM setup WHERE kind = $1 AND name = $2").bind(T::KIND).bind(record.key().to_owned()))
            .await?;
        self.replace_config_revision().await
    }

    async fn replace_config_revision(&mut self) -> Result<(), Error> {
        self.run(query("UPDATE revision SET setup = $1").bind(new_revision()?)).await.map(drop)
    }
}

/// Random, because a count would come round again after a failover has lost the last changes. 48 bits, so that a JSON
/// reader that uses floating point keeps it exactly in a backup.
fn new_revision() -> Result<i64, Error> {
    Ok(crypto::random(6)?.iter().fold(0, |mark, byte| mark << 8 | i64::from(*byte)))
}

impl Record for Template {
    const KIND: &str = "template";

    fn key(&self) -> &str {
        &self.id
    }
}

impl Record for RelyingParty {
    const KIND: &str = "relying-party";

    fn key(&self) -> &str {
        &self.uri
    }
}

impl Record for Issuer {
    const KIND: &str = "issuer";

    fn key(&self) -> &str {
        &self.uri
    }
}

impl Record for ClaimDefinition {
    const KIND: &str = "claim";

    fn key(&self) -> &str {
        &self.name
    }
}

impl Record for StoredApiToken {
    const KIND: &str = "api-token";

    fn key(&self) -> &str {
        &self.token.name
    }
}

impl Record for StoredKey {
    const KIND: &str = "key";

    fn key(&self) -> &str {
        &self.id
    }
}

impl Record for StoredSecret {
    const KIND: &str = "secret";

    fn key(&self) -> &str {
        &self.name
    }
}
