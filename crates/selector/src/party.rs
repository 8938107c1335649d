//! The relying party as the person is shown it: the only one that a token is made out to or encrypted to.

use infocard_protocol::address::host_of;
use infocard_protocol::crypto::{self, Certificate, TrustStore};
use infocard_protocol::reference::EndpointReference;
use infocard_protocol::site::Site;
use infocard_protocol::trust::TokenRequest;

use super::{Error, Selector};

#[derive(Clone, Debug)]
pub struct Party {
    /// Where the token will be sent.
    pub address: String,
    pub site: Site,
}

impl Selector {
    /// `certificates` are the party's own and its issuers', in any order, or none.
    pub fn party(&self, address: &str, certificates: &[Certificate]) -> Result<Party, Error> {
        if url::Url::parse(address).is_err() {
            return Err(Error::refused(format!("{} is not an absolute URI", infocard_protocol::xml::quoted(address))));
        }
        let site = match certificates {
            [] => Site::Host(host_of(address).unwrap_or_else(|| address.into())),
            _ => self.site(Certificate::leaf_of(certificates)?, certificates)?.0,
        };
        Ok(Party { address: address.into(), site })
    }

    /// Who a certificate says that its holder is, and why it is not trusted if it is not.
    pub(super) fn site(&self, leaf: &Certificate, others: &[Certificate]) -> Result<(Site, Option<String>), Error> {
        self.limits().keys.check(leaf.key()?).map_err(|weak| Error::refused(format!("{}: {weak}", leaf.subject())))?;
        self.identify(leaf, others)
    }

    /// As [`Self::site`], without the check of the key. A site's TLS key need not be one that a token can be encrypted
    /// to.
    pub(super) fn identify(&self, leaf: &Certificate, others: &[Certificate]) -> Result<(Site, Option<String>), Error> {
        // OpenSSL reads certificates slowly, so it gets only the roots that could end this path.
        let named = |root: &&Certificate| others.iter().chain([leaf]).any(|one| one.issuer() == root.subject());
        let near: Vec<_> = self.system_roots.iter().filter(named).chain(&self.options.roots).cloned().collect();
        match TrustStore::new(&near)?.verify(leaf, others, super::now()) {
            Ok(path) => Ok((Site::Trusted(path), None)),
            Err(crypto::Error::Untrusted(cause)) => Ok((Site::Untrusted(leaf.clone()), Some(cause))),
            Err(other) => Err(other.into()),
        }
    }
}

impl Party {
    /// With the port, unless that is the scheme's usual one.
    pub(super) fn host(&self) -> String {
        host_and_port(&self.address)
    }

    /// Only from a trusted certificate that is made out to the party's host.
    pub(super) fn organization(&self) -> Option<&str> {
        self.own_certificate()?.subject().get("O")
    }

    pub(super) fn own_certificate(&self) -> Option<&Certificate> {
        self.site.certificate().filter(|_| matches!(self.site, Site::Trusted(_)) && !self.has_anothers_certificate())
    }

    /// The certificate that tokens are encrypted to.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.site.certificate().filter(|certificate| certificate.key().is_ok())
    }

    /// Whether a trusted certificate names some other host than the party's.
    pub(super) fn has_anothers_certificate(&self) -> bool {
        let trusted = self.site.certificate().filter(|_| matches!(self.site, Site::Trusted(_)));
        trusted.zip(host_of(&self.address)).is_some_and(|(certificate, host)| !is_for(certificate, &host))
    }

    /// What a token is made out to: the policy's name for the party, else its address. The certificate
    /// is always the one that was shown, whatever the policy holds.
    pub(super) fn audience(&self, policy: &TokenRequest) -> EndpointReference {
        let address = policy.applies_to.as_ref().map_or(&self.address, |named| &named.address);
        EndpointReference {
            chain: self.certificate().cloned().into_iter().collect(),
            ..EndpointReference::new(address)
        }
    }
}

/// An address that has no host is given whole.
pub(super) fn host_and_port(address: &str) -> String {
    let port = url::Url::parse(address).ok().and_then(|url| url.port()).map(|port| format!(":{port}"));
    host_of(address).map_or_else(|| address.into(), |host| host + &port.unwrap_or_default())
}

/// The common name counts only in a certificate that lists no hosts.
pub(super) fn is_for(certificate: &Certificate, host: &str) -> bool {
    let name = certificate.subject().get("CN").filter(|_| certificate.hosts().is_empty());
    certificate.covers(host) || name.is_some_and(|name| name.eq_ignore_ascii_case(host))
}

/// A certificate with an empty subject has only its hosts to name its holder.
pub(super) fn holder(certificate: &Certificate) -> String {
    Some(certificate.subject().to_string())
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| certificate.hosts().join(", "))
}

pub(super) fn is_same_origin(one: &str, other: &str) -> bool {
    let origin = |address: &str| url::Url::parse(address).ok().map(|url| url.origin());
    origin(one).is_some_and(|one| Some(one) == origin(other))
}

impl std::fmt::Display for Party {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.site, self.site.certificate()) {
            // Anyone can publish another's certificate, so its name must not pass for the host's own.
            (_, Some(certificate)) if self.has_anothers_certificate() => {
                write!(
                    out,
                    "{} (NOT the host in its certificate, which belongs to {})",
                    self.address,
                    holder(certificate)
                )
            }
            (Site::Trusted(_), Some(certificate)) => write!(out, "{} ({})", self.address, holder(certificate)),
            (_, Some(_)) => write!(out, "{} (its certificate is not trusted)", self.address),
            (_, None) => write!(out, "{} (no certificate)", self.address),
        }
    }
}
