//! The root that an employee is asked to trust when adding a card.

use std::collections::HashSet;
use std::sync::LazyLock;

use infocard_protocol::crypto::{Certificate, tls};

use crate::model::KeyRing;

/// The SHA-256 fingerprint of the root in a card's signature, spelled as the card chooser shows it. None if the chain
/// ends below a root or in one of the system's, since the chooser then asks about none.
pub fn private_root_fingerprint(keys: &KeyRing) -> Option<String> {
    static SYSTEM_ROOTS: LazyLock<HashSet<String>> =
        LazyLock::new(|| tls::system_roots().iter().map(Certificate::fingerprint).collect());
    let root = keys.signing.chain().last().filter(|last| last.issuer() == last.subject())?;
    (!SYSTEM_ROOTS.contains(&root.fingerprint())).then(|| root.readable_fingerprint())
}
