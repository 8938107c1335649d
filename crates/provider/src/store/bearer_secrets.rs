//! Sessions and invitations: secrets that stand for a user until they expire.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::{AssertSqlSafe, query};

use super::connection::{Connection, Query, to_json};
use crate::model::{Error, Invitation, StoredSession, User};

pub trait BearerSecret: Serialize + DeserializeOwned {
    const TABLE: &str;

    fn digest(&self) -> &str;
    fn user_id(&self) -> &str;
    fn expires(&self) -> Timestamp;
}

const TABLES: [&str; 2] = ["sessions", "invitations"];

fn on<'q>(table: &'static str, sql: &'static str) -> Query<'q> {
    query(AssertSqlSafe(sql.replace("{table}", table)))
}

impl Connection {
    pub async fn bearer_secret<T: BearerSecret>(&mut self, digest: &str, now: Timestamp) -> Result<Option<T>, Error> {
        let find = on(T::TABLE, "SELECT data FROM {table} WHERE digest = $1 AND expires > $2");
        Ok(self.values(find.bind(digest.to_owned()).bind(now.as_millisecond())).await?.pop())
    }

    pub async fn add_bearer_secret<T: BearerSecret>(&mut self, secret: &T) -> Result<(), Error> {
        let add = on(T::TABLE, "INSERT INTO {table} (digest, user_id, expires, data) VALUES ($1, $2, $3, $4)");
        let add = add.bind(secret.digest().to_owned()).bind(secret.user_id().to_owned());
        self.run(add.bind(secret.expires().as_millisecond()).bind(to_json(secret)?)).await.map(drop)
    }

    /// One that has been removed meanwhile stays removed.
    pub async fn extend_bearer_secret<T: BearerSecret>(&mut self, secret: &T) -> Result<(), Error> {
        let extend = on(T::TABLE, "UPDATE {table} SET expires = $1, data = $2 WHERE digest = $3");
        let extend = extend.bind(secret.expires().as_millisecond()).bind(to_json(secret)?);
        self.run(extend.bind(secret.digest().to_owned())).await.map(drop)
    }

    /// Gives whether the secret was there. If two callers remove it at once, only one gets true.
    pub async fn remove_bearer_secret<T: BearerSecret>(&mut self, secret: &T) -> Result<bool, Error> {
        Ok(self.run(on(T::TABLE, "DELETE FROM {table} WHERE digest = $1").bind(secret.digest().to_owned())).await? > 0)
    }

    pub async fn end_sessions_of(&mut self, user_id: &str) -> Result<(), Error> {
        self.run(query("DELETE FROM sessions WHERE user_id = $1").bind(user_id.to_owned())).await.map(drop)
    }

    /// Ends these users' sessions and invitations.
    pub async fn end_sessions_and_invitations_of(&mut self, user_ids: &[&str]) -> Result<(), Error> {
        self.run_among("DELETE FROM sessions WHERE user_id IN {}", user_ids).await?;
        self.run_among("DELETE FROM invitations WHERE user_id IN {}", user_ids).await
    }

    /// Those that have expired too.
    pub(crate) async fn invitations_of(&mut self, user_ids: &[&str]) -> Result<Vec<Invitation>, Error> {
        self.values_among("SELECT data FROM invitations WHERE user_id IN {}", user_ids).await
    }

    pub(crate) async fn remove_invitations(&mut self, invitations: &[Invitation]) -> Result<(), Error> {
        let digests: Vec<_> = invitations.iter().map(BearerSecret::digest).collect();
        self.run_among("DELETE FROM invitations WHERE digest IN {}", &digests).await
    }

    /// Ends the invitations that were made when their user had another email address.
    pub(super) async fn remove_misaddressed_invitations(&mut self, users: &[User]) -> Result<(), Error> {
        let ids: Vec<_> = users.iter().map(|user| user.id.as_str()).collect();
        let mut invitations = self.invitations_of(&ids).await?;
        invitations.retain(|invitation| !users.iter().any(|user| invitation.is_for(user)));
        self.remove_invitations(&invitations).await
    }

    /// Removes up to `batch` expired sessions and as many expired invitations, and gives their number.
    pub async fn remove_expired_bearer_secrets(&mut self, now: Timestamp, batch: u32) -> Result<u64, Error> {
        const REMOVE: &str =
            "DELETE FROM {table} WHERE digest IN (SELECT digest FROM {table} WHERE expires <= $1 LIMIT $2)";
        let mut removed = 0;
        for table in TABLES {
            removed += self.run(on(table, REMOVE).bind(now.as_millisecond()).bind(i64::from(batch))).await?;
        }
        Ok(removed)
    }
}

impl BearerSecret for StoredSession {
    const TABLE: &str = "sessions";

    fn digest(&self) -> &str {
        &self.digest
    }

    fn user_id(&self) -> &str {
        &self.user_id
    }

    fn expires(&self) -> Timestamp {
        self.expires
    }
}

impl BearerSecret for Invitation {
    const TABLE: &str = "invitations";

    fn digest(&self) -> &str {
        &self.digest
    }

    fn user_id(&self) -> &str {
        &self.user_id
    }

    fn expires(&self) -> Timestamp {
        self.expires
    }
}
