//! Checks a provider's signer and TLS against the remembered roots, and decides which new roots to remember.

use infocard_protocol::address::normalise;
use infocard_protocol::crypto::{Certificate, TrustStore};
use infocard_protocol::site::{Site, SiteId};
use infocard_protocol::xml::quoted;

use super::http::Http;
use super::remembered_root::{ProviderId, RememberedRoot, RootPurpose, add};
use super::tls_issuers::SeenIssuers;
use super::wallet::{Contents, StoredCard};
use super::{Error, Person, Selector};

/// Who signed a provider's card or metadata.
pub struct Signer {
    pub id: SiteId,
    /// Why it is not trusted, if it is not.
    pub distrust: Option<String>,
    /// The root that vouches for it, unless that is one of the system's.
    pub root: Option<Certificate>,
}

/// HTTPS to one host and port of one provider.
pub struct Connection {
    pub http: Http,
    purpose: Option<RootPurpose>,
    seen: SeenIssuers,
    /// The roots that are trusted for this host without `--ca`.
    usual: Vec<Certificate>,
}

/// Roots that a provider needed, and that the wallet does not yet remember for that purpose.
pub struct NewRoots {
    /// The roots that the person accepts by agreeing to the command itself.
    covered: Vec<RememberedRoot>,
    /// Whoever runs a root can copy a known provider's name and organization, so these need a consent of their own.
    further: Vec<RememberedRoot>,
}

impl Selector {
    pub(super) fn signer(&self, issuer: &str, leaf: &Certificate, others: &[Certificate]) -> Result<Signer, Error> {
        let (site, distrust) = self.site(leaf, others)?;
        let remembered = self.wallet.read()?.roots;
        let by_remembered = |kind: fn(Vec<Certificate>) -> Site| {
            remembered.iter().filter(|root| root.is_for_signer()).find_map(|root| {
                let id = kind(path_to(&root.certificate, leaf, others)?).id(self.options.rules);
                let counts = root.provider == ProviderId::new(issuer, Some(&id));
                counts.then(|| Signer { id, distrust: None, root: Some(root.certificate.clone()) })
            })
        };
        // A provider keeps the identity under which it was added, even if its root is trusted for all by now.
        if let Some(signer) = by_remembered(Site::UnderOwnRoot) {
            return Ok(signer);
        }
        let id = site.id(self.options.rules);
        if let Site::Trusted(path) = &site {
            let root = path.last().filter(|root| !self.system_roots.contains(root)).cloned();
            return Ok(Signer { id, distrust, root });
        }
        Ok(by_remembered(Site::Trusted).unwrap_or(Signer { id, distrust, root: None }))
    }

    /// Who the signer is by the root that it sends along.
    pub(super) fn signer_by_own_root(&self, leaf: &Certificate, others: &[Certificate]) -> Option<Signer> {
        let root = leaf.chain_in(others).pop().filter(|root| root != leaf)?;
        let id = Site::UnderOwnRoot(path_to(&root, leaf, others)?).id(self.options.rules);
        Some(Signer { id, distrust: None, root: Some(root) })
    }

    /// Only for requests to the host and port of `address`.
    pub(super) fn connect(&self, provider: Option<&ProviderId>, address: &str) -> Result<Connection, Error> {
        let purpose = RootPurpose::tls_to(address);
        let counts = |root: &RememberedRoot| {
            Some(&root.provider) == provider && purpose.as_ref().is_some_and(|purpose| root.purposes.contains(purpose))
        };
        let remembered = self.wallet.read()?.roots.into_iter().filter(counts);
        let usual: Vec<_> = remembered.map(|root| root.certificate).chain(self.system_roots.iter().cloned()).collect();
        let seen = SeenIssuers::default();
        let http = Http::with(seen.client_config(&[&*self.options.roots, &*usual].concat())?, None)?;
        Ok(Connection { http, purpose, seen, usual })
    }

    /// The roots from `--ca` without which the connection would have failed.
    pub(super) fn roots_needed(&self, provider: &ProviderId, connection: &Connection) -> Vec<RememberedRoot> {
        let roots = connection.seen.roots_needed(&connection.usual, &self.options.roots);
        roots.into_iter().map(|root| provider.root(root, connection.purpose.clone())).collect()
    }

    /// If the wallet cannot be written, this only tells the person, because the provider has already answered.
    pub(super) fn remember(&self, roots: Vec<RememberedRoot>, person: &mut dyn Person) {
        if roots.is_empty() {
            return;
        }
        let facts = self.wallet.update(|contents| {
            roots.iter().for_each(|root| add(&mut contents.roots, root.clone()));
            Ok(roots.iter().map(|root| format!("The wallet remembers {root}.")).collect())
        });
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

/// The verified path from `leaf` to this root.
pub(super) fn path_to(root: &Certificate, leaf: &Certificate, others: &[Certificate]) -> Option<Vec<Certificate>> {
    TrustStore::new(std::slice::from_ref(root)).ok()?.verify(leaf, others, super::now()).ok()
}

impl NewRoots {
    /// A root that came with a card is part of its provider's identity, so it cannot pose as another provider.
    pub fn own(root: Option<RememberedRoot>) -> Self {
        Self { covered: Vec::from_iter(root), further: Vec::new() }
    }

    pub fn among(needed: impl IntoIterator<Item = RememberedRoot>, contents: &Contents) -> Self {
        let mut new = Vec::new();
        for mut root in needed {
            let known = contents.roots.iter().find(|known| known.is_same(&root));
            root.purposes.retain(|purpose| known.is_none_or(|known| !known.purposes.contains(purpose)));
            if !root.purposes.is_empty() {
                add(&mut new, root);
            }
        }
        let is_further = |root: &RememberedRoot| {
            let has_roots = contents.roots.iter().any(|known| known.provider == root.provider);
            if root.is_for_signer() {
                // Some root vouched for the provider's cards, even if the wallet does not remember it.
                has_roots || contents.cards.iter().any(|card| card.provider() == root.provider)
            } else {
                has_roots && !contents.roots.iter().any(|known| known.is_same(root))
            }
        };
        let (further, covered) = new.into_iter().partition(is_further);
        Self { covered, further }
    }

    /// The lines to show when the person is asked to agree to the command.
    pub fn facts(&self) -> impl Iterator<Item = String> {
        self.covered.iter().map(|root| format!("The wallet will remember {root}."))
    }

    /// Asks about each further root, and gives the roots to remember. One that the person refuses is still trusted for
    /// this command.
    pub fn agreed(self, person: &mut dyn Person) -> Vec<RememberedRoot> {
        let Self { mut covered, further } = self;
        for root in further {
            let facts = [
                format!("The wallet already knows {}, but not by {root}.", root.provider.issuer),
                format!("Its SHA-256 fingerprint is {}.", root.certificate.fingerprint()),
            ];
            match person.consent_to_another_party(&facts, "Whoever runs it could pose as that provider. Remember it?") {
                Ok(()) => covered.push(root),
                Err(_) => person.tell(&[format!(
                    "The root \"{}\" counts for this command only. To add it to a provider that the wallet knows, \
                     agree on a terminal.",
                    root.certificate.subject()
                )]),
            }
        }
        covered
    }
}
