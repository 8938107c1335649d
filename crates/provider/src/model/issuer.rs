//! Other providers whose tokens count as a credential, at the `issued-token` endpoints.

use std::collections::BTreeMap;

use infocard_protocol::claims;
use infocard_protocol::crypto::{Certificate, sha256};
use infocard_protocol::saml::{NameIdFormat, TrustedIssuer, ValidAssertion};
use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use super::user::User;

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

impl Issuer {
    pub(crate) fn trusted(&self) -> TrustedIssuer {
        TrustedIssuer {
            name: self.uri.clone(),
            keys: self.certificates.iter().flat_map(Certificate::key).cloned().collect(),
        }
    }

    /// The token's subject as a user who is in no group. Its id can be no local user's and no other
    /// issuer's, and is empty if the token does not say who the subject is.
    pub(crate) fn guest(&self, token: &ValidAssertion, catalog: &Catalog) -> User {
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
