//! How a selector identifies a relying party, and the identifiers that follow (Information Card Profile 7.5).

use super::named;
use crate::crypto::{Certificate, sha1, sha256, utf16le};

named!(
    /// Version 1.0 changes a site's identifier when it renews a certificate that names no organization.
    Rules { V10 = "1.0", V15 = "1.5" }
);

/// What a selector knows about a site.
#[derive(Clone, Debug, PartialEq)]
pub enum Site {
    /// The verified path from its certificate to a trusted root.
    Trusted(Vec<Certificate>),
    /// The verified path to a root that came with a card. Whoever runs such a root can write any name, so the root's
    /// key is part of the identity. This is our own rule.
    UnderOwnRoot(Vec<Certificate>),
    Untrusted(Certificate),
    /// It has no certificate.
    Host(String),
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct SiteId {
    /// Goes into PPIDs and client pseudonyms.
    #[serde(with = "hex")]
    pub ppid_seed: Vec<u8>,
    /// Goes into a self-issued card's signing key.
    #[serde(with = "hex")]
    pub key_seed: Vec<u8>,
}

impl Site {
    pub fn certificate(&self) -> Option<&Certificate> {
        match self {
            Self::Trusted(path) | Self::UnderOwnRoot(path) => path.first(),
            Self::Untrusted(certificate) => Some(certificate),
            Self::Host(_) => None,
        }
    }

    pub fn id(&self, rules: Rules) -> SiteId {
        let (ppid, key) = match (self, rules) {
            (Self::Host(host), _) => (utf16le(&host.to_lowercase()), None),
            (Self::Untrusted(leaf), _) => (leaf.key_bytes().to_vec(), None),
            (Self::UnderOwnRoot(path), _) => {
                let key_seed =
                    sha256(&[&root_digest(path.last()), &Self::Trusted(path.clone()).id(Rules::V15).key_seed]);
                return SiteId { ppid_seed: seed_under(path.last(), &key_seed), key_seed };
            }
            (Self::Trusted(path), _) => match path.split_first() {
                Some((leaf, parents)) if rules == Rules::V10 => (by_version_10(leaf, parents), None),
                Some((leaf, _)) => by_version_15(leaf),
                None => (Vec::new(), None),
            },
        };
        SiteId { key_seed: sha256(&[key.as_ref().unwrap_or(&ppid)]), ppid_seed: sha256(&[&ppid]) }
    }

    /// Our own rule for a trusted certificate that has neither an organization nor a common name, where version 1.5
    /// takes the key, which changes at each renewal. None for any other certificate, or one for another host.
    pub fn id_by_host(&self, host: &str, rules: Rules) -> Option<SiteId> {
        let (Self::Trusted(path), Rules::V15) = (self, rules) else { return None };
        let is_nameless = |leaf: &Certificate| ["O", "CN"].iter().all(|kind| leaf.subject().get(kind).is_none());
        path.first().filter(|leaf| is_nameless(leaf) && leaf.covers(host))?;
        let seed = sha256(&[&common_name(&host.to_lowercase())]);
        Some(SiteId { key_seed: seed.clone(), ppid_seed: seed })
    }
}

fn by_version_10(leaf: &Certificate, parents: &[Certificate]) -> Vec<u8> {
    if ["O", "L", "S", "C"].iter().all(|kind| leaf.subject().get(kind).is_none()) {
        return leaf.key_bytes().to_vec();
    }
    if leaf.is_extended_validation() {
        return utf16le(&organization(leaf));
    }
    // Each issuer's name is its parent's subject, so a path that stops below the root still names the root.
    let issued = std::iter::once(leaf).chain(parents).filter(|one| one.issuer() != one.subject());
    let chain = issued.fold(organization(leaf), |rest, one| format!("|ChainElement=\"{}\"{rest}", one.issuer()));
    utf16le(&chain)
}

/// The text for the PPID and, where it differs, that for the signing key.
fn by_version_15(leaf: &Certificate) -> (Vec<u8>, Option<Vec<u8>>) {
    match (leaf.subject().get("O"), leaf.subject().get("CN")) {
        (Some(_), _) => {
            let name = organization(leaf);
            (utf16le(&name), (!leaf.is_extended_validation()).then(|| utf16le(&format!("|Non-EV{name}"))))
        }
        (None, Some(name)) => (common_name(name), None),
        (None, None) => (leaf.key_bytes().to_vec(), None),
    }
}

fn common_name(name: &str) -> Vec<u8> {
    utf16le(&format!("|CN=\"{name}\"|"))
}

fn organization(leaf: &Certificate) -> String {
    let [o, l, s, c] = ["O", "L", "S", "C"].map(|kind| leaf.subject().get(kind).unwrap_or_default());
    format!("|O=\"{o}\"|L=\"{l}\"|S=\"{s}\"|C=\"{c}\"|")
}

fn root_digest(root: Option<&Certificate>) -> Vec<u8> {
    sha256(&[b"own root ", root.map_or(&[], Certificate::key_bytes)])
}

fn seed_under(root: Option<&Certificate>, key_seed: &[u8]) -> Vec<u8> {
    sha256(&[b"under ", &root_digest(root), key_seed])
}

impl SiteId {
    /// Whether this is an identity of [`Site::UnderOwnRoot`] with that root. The two seeds alone prove it.
    pub fn is_under(&self, root: &Certificate) -> bool {
        self.ppid_seed == seed_under(Some(root), &self.key_seed)
    }

    /// The PPID of a self-issued card at this site (7.5.2).
    pub fn ppid(&self, card_id: &str) -> Vec<u8> {
        sha256(&[&self.ppid_seed, &sha256(&[&utf16le(card_id)])])
    }

    /// What a managed card tells its provider in place of the site's name (4.3.4.1).
    pub fn client_pseudonym(&self, master_key: &[u8], salt: &[u8]) -> Vec<u8> {
        sha256(&[master_key, &self.ppid_seed, salt])
    }
}

/// The short form of a base64 PPID that a person can read out (Appendix I).
pub fn site_specific_id(ppid: &str) -> Option<String> {
    const ALPHABET: &str = "QL23456789ABCDEFGHJKMNPRSTUVWXYZ";
    let digest = sha1(&crate::xml::parse_base64(ppid)?);
    let mut symbols = digest.iter().filter_map(|byte| ALPHABET.chars().nth(usize::from(byte % 32)));
    Some([3, 4, 3].map(|length| symbols.by_ref().take(length).collect::<String>()).join("-"))
}
