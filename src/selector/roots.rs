//! The roots that the wallet remembers. Each counts for one provider, and for no site or other provider.

use serde::{Deserialize, Serialize};

use super::http::Http;
use super::wallet::{Contents, StoredCard};
use super::{Error, Person, Selector};
use crate::crypto::{Certificate, SeenIssuers, TrustStore};
use crate::protocol::address::normalise;
use crate::protocol::site::{Site, SiteId};
use crate::xml::quoted;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct RememberedRoot {
    #[serde(flatten)]
    pub provider: ProviderId,
    pub certificate: Certificate,
}

/// Anyone can write an issuer's name into a card, so the signer's identity is part of it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ProviderId {
    pub issuer: String,
    signer: Option<String>,
}

/// Who signed a provider's card or metadata.
pub struct Signer {
    pub id: SiteId,
    /// Why it is not trusted, if it is not.
    pub distrust: Option<String>,
    /// The root that vouches for it, if that one was given for this command alone.
    pub root: Option<Certificate>,
}

/// HTTPS to one provider.
pub struct Connection {
    pub http: Http,
    seen: SeenIssuers,
    /// The roots that the provider has without the command's own.
    usual: Vec<Certificate>,
}

impl Selector {
    pub(super) fn signer(&self, issuer: &str, leaf: &Certificate, others: &[Certificate]) -> Result<Signer, Error> {
        let (site, distrust) = self.site(leaf, others)?;
        let id = site.id(self.options.rules);
        if let Site::Trusted(path) = &site {
            return Ok(Signer {
                id,
                distrust,
                root: path.last().filter(|root| !self.system_roots.contains(root)).cloned(),
            });
        }
        let by_remembered = |root: &RememberedRoot| {
            let store = TrustStore::new(std::slice::from_ref(&root.certificate)).ok()?;
            let id = Site::Trusted(store.verify(leaf, others, super::now()).ok()?).id(self.options.rules);
            (root.provider == ProviderId::new(issuer, Some(&id))).then_some(Signer { id, distrust: None, root: None })
        };
        Ok(self.wallet.read()?.roots.iter().find_map(by_remembered).unwrap_or(Signer { id, distrust, root: None }))
    }

    pub(super) fn connect(&self, provider: Option<&ProviderId>) -> Result<Connection, Error> {
        let remembered = self.wallet.read()?.roots.into_iter().filter(|root| Some(&root.provider) == provider);
        let usual: Vec<_> = remembered.map(|root| root.certificate).chain(self.system_roots.iter().cloned()).collect();
        let seen = SeenIssuers::default();
        let http = Http::with(seen.client_config(&[&*self.options.roots, &*usual].concat())?, None)?;
        Ok(Connection { http, seen, usual })
    }

    /// Those of the command's own roots without which the connection would have failed.
    pub(super) fn roots_needed(&self, connection: &Connection) -> Vec<Certificate> {
        connection.seen.roots_needed(&connection.usual, &self.options.roots)
    }

    /// The provider has answered already, so a wallet that cannot be written is no reason to stop.
    pub(super) fn remember(&self, provider: &ProviderId, roots: Vec<Certificate>, person: &mut dyn Person) {
        if roots.is_empty() {
            return;
        }
        let remember = |contents: &mut Contents| {
            let new = roots.iter().filter(|root| contents.remember(provider, root));
            Ok(new.map(|root| provider.remembering(root)).collect())
        };
        let facts = self.wallet.update(remember);
        person.tell(&facts.unwrap_or_else(|cause| vec![format!("The provider's root cannot be remembered: {cause}")]));
    }

    /// Forgets the roots of a provider, which is named by its issuer or by one of its cards, and gives them.
    pub fn forget_roots(&self, issuer_or_card: &str) -> Result<Vec<RememberedRoot>, Error> {
        self.wallet.update(|contents| {
            let card = contents.position(issuer_or_card).ok().and_then(|at| contents.cards.get(at));
            let provider = card.map(StoredCard::provider);
            let is_named = |root: &mut RememberedRoot| {
                Some(&root.provider) == provider.as_ref()
                    || normalise(&root.provider.issuer) == normalise(issuer_or_card)
            };
            let forgotten: Vec<_> = contents.roots.extract_if(.., is_named).collect();
            if forgotten.is_empty() {
                return Err(Error::refused(format!("the wallet remembers no root for {}", quoted(issuer_or_card))));
            }
            Ok(forgotten)
        })
    }
}

impl Contents {
    /// False if it was remembered before.
    pub(super) fn remember(&mut self, provider: &ProviderId, certificate: &Certificate) -> bool {
        let root = RememberedRoot { provider: provider.clone(), certificate: certificate.clone() };
        let is_new = !self.roots.contains(&root);
        self.roots.extend(is_new.then_some(root));
        is_new
    }
}

impl ProviderId {
    pub(super) fn new(issuer: &str, signer: Option<&SiteId>) -> Self {
        Self { issuer: issuer.into(), signer: signer.map(|id| hex::encode(&id.ppid_seed)) }
    }

    pub(super) fn remembering(&self, root: &Certificate) -> String {
        format!("The wallet remembers the root {} for {}, and for no other party.", root.subject(), self.issuer)
    }
}

impl StoredCard {
    pub fn provider(&self) -> ProviderId {
        ProviderId::new(&self.issuer, self.issuer_id.as_ref())
    }
}
