//! A root certificate that the wallet remembers. It counts for one provider, and only for its stated purposes.

use std::collections::BTreeSet;

use infocard_protocol::crypto::Certificate;
use infocard_protocol::site::SiteId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct RememberedRoot {
    #[serde(flatten)]
    pub provider: ProviderId,
    pub certificate: Certificate,
    #[serde(default)]
    pub purposes: BTreeSet<RootPurpose>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RootPurpose {
    /// It vouches for the signer of the provider's cards and metadata.
    Signer,
    /// It vouches for the server at this `host:port`.
    Tls(String),
}

/// Anyone can write an issuer's name into a card, so the signer's identity is part of it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ProviderId {
    pub issuer: String,
    signer: Option<String>,
}

/// Adds a root, or merges its purposes into the entry that the provider already has for it.
pub(super) fn add(roots: &mut Vec<RememberedRoot>, root: RememberedRoot) {
    match roots.iter_mut().find(|known| known.is_same(&root)) {
        Some(known) => known.purposes.extend(root.purposes),
        None => roots.push(root),
    }
}

impl RememberedRoot {
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.provider == other.provider && self.certificate == other.certificate
    }

    pub(super) fn is_for_signer(&self) -> bool {
        self.purposes.contains(&RootPurpose::Signer)
    }
}

impl std::fmt::Display for RememberedRoot {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let purposes: Vec<_> = self.purposes.iter().map(ToString::to_string).collect();
        write!(
            out,
            "the root \"{}\" for {} alone ({})",
            self.certificate.subject(),
            self.provider.issuer,
            purposes.join(", ")
        )
    }
}

impl RootPurpose {
    pub(super) fn tls_to(address: &str) -> Option<Self> {
        let url = url::Url::parse(address).ok().filter(|url| url.scheme() == "https")?;
        Some(Self::Tls(format!("{}:{}", url.host_str()?, url.port_or_known_default()?)))
    }
}

impl std::fmt::Display for RootPurpose {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Signer => write!(out, "signer"),
            Self::Tls(server) => write!(out, "TLS to {server}"),
        }
    }
}

impl ProviderId {
    pub(super) fn new(issuer: &str, signer: Option<&SiteId>) -> Self {
        Self { issuer: issuer.into(), signer: signer.map(|id| hex::encode(&id.ppid_seed)) }
    }

    pub(super) fn root(
        &self,
        certificate: Certificate,
        purposes: impl IntoIterator<Item = RootPurpose>,
    ) -> RememberedRoot {
        RememberedRoot { provider: self.clone(), certificate, purposes: purposes.into_iter().collect() }
    }
}
