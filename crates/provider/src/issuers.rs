//! Other providers whose tokens count as a credential, at the `issued-token` endpoints.

use std::collections::BTreeMap;

use infocard_protocol::claims;
use infocard_protocol::crypto::{Certificate, sha256};
use infocard_protocol::saml::{NameIdFormat, TrustedIssuer, ValidAssertion};
use infocard_protocol::xml::quoted;
use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, ValueType};
use super::relying_parties::checked_renames;
use super::store::Record;
use super::users::User;
use super::{Actor, Error, Provider, Setup, checked_uri, distinct};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Issuer {
    pub uri: String,
    /// Its signing certificates. Only their keys count.
    pub certificates: Vec<Certificate>,
    /// The claims that it may assert. Others are dropped.
    pub claims: Vec<String>,
    /// From a claim of its own, which it thereby may assert, to ours.
    pub renames: BTreeMap<String, String>,
}

impl Record for Issuer {
    const KIND: &str = "issuer";

    fn key(&self) -> &str {
        &self.uri
    }
}

impl Setup {
    pub fn issuer(&self, uri: &str) -> Result<&Issuer, Error> {
        self.issuers.iter().find(|issuer| issuer.uri == uri).ok_or_else(|| {
            Error::not_found(format!("there is no issuer {}", quoted(uri)))
                .hint("see them all with: infocard issuer list")
        })
    }
}

impl Provider {
    pub async fn add_issuer(&self, actor: &Actor, issuer: Issuer) -> Result<Issuer, Error> {
        let mut change = self.begin(actor, "issuer.add").await?;
        let issuer = self.checked_issuer(issuer, &change.setup.catalog)?;
        if change.setup.issuer(&issuer.uri).is_ok() {
            return Err(Error::conflict(format!("there already is an issuer {}", issuer.uri))
                .hint("change it with: infocard issuer set"));
        }
        change.store.save_record(&issuer).await?;
        change.commit(&issuer.uri).await?;
        Ok(issuer)
    }

    pub async fn edit_issuer(&self, actor: &Actor, uri: &str, edit: impl FnOnce(&mut Issuer)) -> Result<Issuer, Error> {
        let mut change = self.begin(actor, "issuer.set").await?;
        let before = change.setup.issuer(uri)?.clone();
        let mut issuer = before.clone();
        edit(&mut issuer);
        let issuer = self.checked_issuer(Issuer { uri: uri.into(), ..issuer }, &change.setup.catalog)?;
        change.compare(&before, &issuer);
        change.store.save_record(&issuer).await?;
        change.commit(uri).await?;
        Ok(issuer)
    }

    pub async fn remove_issuer(&self, actor: &Actor, uri: &str) -> Result<(), Error> {
        let mut change = self.begin(actor, "issuer.remove").await?;
        let issuer = change.setup.issuer(uri)?.clone();
        change.store.remove_record(&issuer).await?;
        change.commit(uri).await
    }

    fn checked_issuer(&self, issuer: Issuer, catalog: &Catalog) -> Result<Issuer, Error> {
        let uri = checked_uri(&issuer.uri)?;
        if claims::is_self_issuer(&uri) || uri == self.settings.issuer {
            return Err(Error::invalid("an issuer must be another provider").field("uri"));
        }
        if issuer.certificates.is_empty() {
            return Err(Error::invalid("an issuer needs a signing certificate").field("certificates"));
        }
        for certificate in &issuer.certificates {
            self.limits.keys.check(certificate.key()?)?;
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

impl Issuer {
    pub(super) fn trusted(&self) -> TrustedIssuer {
        TrustedIssuer {
            name: self.uri.clone(),
            keys: self.certificates.iter().flat_map(Certificate::key).cloned().collect(),
        }
    }

    /// The token's subject as a user who is in no group. Its id can be no local user's and no other
    /// issuer's, and is empty if the token does not say who the subject is.
    pub(super) fn guest(&self, token: &ValidAssertion, catalog: &Catalog) -> User {
        let lasting =
            token.name_id.as_ref().filter(|name| name.format.as_deref() != Some(NameIdFormat::Transient.uri()));
        let name = token.ppid().map(|ppid| (claims::PPID, ppid));
        let name = name.or(lasting.map(|name| (name.format.as_deref().unwrap_or_default(), name.value.as_str())));
        let id = name.filter(|(_, name)| !name.is_empty()).map(|(format, name)| {
            format!(
                "guest-{}",
                hex::encode(sha256(&[self.uri.as_bytes(), b"\0", format.as_bytes(), b"\0", name.as_bytes()]))
            )
        });
        let mut guest = User { id: id.unwrap_or_default(), ..User::new(&format!("a guest from {}", self.uri)) };
        for (uri, values) in &token.claims {
            if let Some(ours) = self.renames.get(uri).or(self.claims.contains(uri).then_some(uri)) {
                let values: Vec<_> = values.iter().flat_map(|value| catalog.checked_value(ours, value)).collect();
                guest.claims.extend((!values.is_empty()).then(|| (ours.clone(), values)));
            }
        }
        guest
    }
}
