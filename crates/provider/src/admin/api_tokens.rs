//! Adds, checks and revokes the admin API's tokens.

use infocard_protocol::xml::quoted;
use infocard_protocol::{crypto, later};
use jiff::Timestamp;

use crate::model::settings::days;
use crate::model::{Actor, ApiToken, Error, StoredApiToken, checked_name, clock, digest, name_key, new_secret};
use crate::store::{Cache, Changes};

/// Lets people and scanners for leaked secrets recognise one.
const PREFIX: &str = "infocard_";

pub struct ApiTokens {
    pub(super) cache: Cache,
    pub(super) changes: Changes,
}

impl ApiTokens {
    /// Also gives the secret, which cannot be had again.
    pub async fn add(
        &self,
        actor: &Actor,
        name: &str,
        read_only: bool,
        valid_days: Option<u16>,
    ) -> Result<(ApiToken, String), Error> {
        let (name, created) = (checked_name(&name_key(name), "an API token's name")?, clock::now());
        let mut change = self.changes.begin(actor, "api-token.add").await?;
        if change.config.api_tokens.iter().any(|stored| stored.token.name == name) {
            return Err(Error::conflict(format!("there already is an API token {name}")).field("name"));
        }
        let token = ApiToken { name, read_only, created, expires: valid_days.map(|count| later(created, days(count))) };
        let secret = format!("{PREFIX}{}", new_secret()?);
        change.store.save_record(&StoredApiToken { token: token.clone(), digest: digest(&secret) }).await?;
        change.commit(&token.name).await?;
        Ok((token, secret))
    }

    pub async fn list(&self) -> Result<Vec<ApiToken>, Error> {
        Ok(self.cache.config().await?.api_tokens.iter().map(|stored| stored.token.clone()).collect())
    }

    /// It holds from the next request, on every node.
    pub async fn revoke(&self, actor: &Actor, name: &str) -> Result<ApiToken, Error> {
        let mut change = self.changes.begin(actor, "api-token.revoke").await?;
        let stored = change.config.api_tokens.iter().find(|stored| stored.token.name == name_key(name)).cloned();
        let stored = stored.ok_or_else(|| {
            Error::not_found(format!("there is no API token {}", quoted(name)))
                .hint("see them all with: infocard api-token list")
        })?;
        change.store.remove_record(&stored).await?;
        change.commit(&stored.token.name).await?;
        Ok(stored.token)
    }

    /// The token that a secret stands for, if it still holds.
    pub async fn find(&self, secret: &str, now: Timestamp) -> Result<Option<ApiToken>, Error> {
        let (config, digest) = (self.cache.config().await?, digest(secret));
        let stored = config.api_tokens.iter().find(|stored| crypto::same(stored.digest.as_bytes(), digest.as_bytes()));
        Ok(stored.map(|stored| stored.token.clone()).filter(|token| token.expires.is_none_or(|end| now < end)))
    }
}
