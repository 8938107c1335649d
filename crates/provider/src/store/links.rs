//! The certificates, principals and self-issued cards that are linked to users.

use infocard_protocol::endpoint::CredentialKind;
use sqlx::query;

use super::connection::{Connection, to_json};
use crate::model::{Error, Link};

impl Connection {
    pub async fn link(&mut self, kind: CredentialKind, identifier: &str) -> Result<Option<Link>, Error> {
        let sql = "SELECT data FROM links WHERE kind = $1 AND identifier = $2";
        Ok(self.values(query(sql).bind(kind.name()).bind(identifier.to_owned())).await?.pop())
    }

    pub async fn links_of(&mut self, user_id: &str) -> Result<Vec<Link>, Error> {
        self.values(
            query("SELECT data FROM links WHERE user_id = $1 ORDER BY kind, identifier").bind(user_id.to_owned()),
        )
        .await
    }

    pub async fn links_with_key(&mut self, fingerprint: Option<String>) -> Result<Vec<Link>, Error> {
        self.values(query("SELECT data FROM links WHERE public_key = $1").bind(fingerprint)).await
    }

    pub async fn count_links(&mut self, kind: CredentialKind) -> Result<u64, Error> {
        self.count(query("SELECT COUNT(*) FROM links WHERE kind = $1").bind(kind.name())).await
    }

    pub async fn save_link(&mut self, link: &Link) -> Result<(), Error> {
        let sql = "INSERT INTO links (kind, identifier, user_id, public_key, data) VALUES ($1, $2, $3, $4, $5) \
                   ON CONFLICT (kind, identifier) DO UPDATE SET user_id = excluded.user_id, data = excluded.data";
        let save = query(sql).bind(link.credential.kind().name()).bind(link.credential.identifier());
        self.run(save.bind(link.user_id.clone()).bind(link.credential.key()).bind(to_json(link)?)).await.map(drop)
    }

    pub async fn remove_link(&mut self, link: &Link) -> Result<(), Error> {
        let remove = query("DELETE FROM links WHERE kind = $1 AND identifier = $2");
        self.run(remove.bind(link.credential.kind().name()).bind(link.credential.identifier())).await.map(drop)
    }
}
