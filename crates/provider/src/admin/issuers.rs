//! Adds, edits and removes trusted issuers.

use std::sync::Arc;

use infocard_protocol::claims;

use crate::model::settings::Settings;
use crate::model::{Actor, Catalog, Error, Issuer, ValueType, checked_renames, checked_uri, distinct};
use crate::store::Changes;

pub struct Issuers {
    pub(super) settings: Arc<Settings>,
    pub(super) changes: Changes,
}

impl Issuers {
    pub async fn add(&self, actor: &Actor, issuer: Issuer) -> Result<Issuer, Error> {
        let mut change = self.changes.begin(actor, "issuer.add").await?;
        let issuer = self.checked(issuer, &change.config.catalog)?;
        if change.config.issuer(&issuer.uri).is_ok() {
            return Err(Error::conflict(format!("there already is an issuer {}", issuer.uri))
                .hint("change it with: infocard issuer set"));
        }
        change.store.save_record(&issuer).await?;
        change.commit(&issuer.uri).await?;
        Ok(issuer)
    }

    pub async fn edit(&self, actor: &Actor, uri: &str, edit: impl FnOnce(&mut Issuer)) -> Result<Issuer, Error> {
        let mut change = self.changes.begin(actor, "issuer.set").await?;
        let before = change.config.issuer(uri)?.clone();
        let mut issuer = before.clone();
        edit(&mut issuer);
        let issuer = self.checked(Issuer { uri: uri.into(), ..issuer }, &change.config.catalog)?;
        change.compare(&before, &issuer);
        change.store.save_record(&issuer).await?;
        change.commit(uri).await?;
        Ok(issuer)
    }

    pub async fn remove(&self, actor: &Actor, uri: &str) -> Result<(), Error> {
        let mut change = self.changes.begin(actor, "issuer.remove").await?;
        let issuer = change.config.issuer(uri)?.clone();
        change.store.remove_record(&issuer).await?;
        change.commit(uri).await
    }

    fn checked(&self, issuer: Issuer, catalog: &Catalog) -> Result<Issuer, Error> {
        let uri = checked_uri(&issuer.uri)?;
        if claims::is_self_issuer(&uri) || uri == self.settings.issuer {
            return Err(Error::invalid("an issuer must be another provider").field("uri"));
        }
        if issuer.certificates.is_empty() {
            return Err(Error::invalid("an issuer needs a signing certificate").field("certificates"));
        }
        for certificate in &issuer.certificates {
            self.settings.protocol_limits().keys.check(certificate.key()?)?;
        }
        let mut claims = catalog.resolve_all(&issuer.claims)?;
        // Its PPID always names the subject, and we make our own from it.
        claims.retain(|uri| uri != claims::PPID);
        if let Some(computed) =
            claims.iter().filter_map(|uri| catalog.get(uri)).find(|one| one.value_type == ValueType::Computed)
        {
            return Err(Error::invalid(format!(
                "{} is worked out by this provider, and cannot be passed on",
                computed.name
            ))
            .field("claims"));
        }
        Ok(Issuer {
            uri,
            certificates: distinct(issuer.certificates),
            claims,
            renames: checked_renames(&issuer.renames, catalog)?,
        })
    }
}
