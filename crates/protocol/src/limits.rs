//! The limits on what a sender may make us read and compute.

use std::collections::HashSet;

use jiff::SignedDuration;

use crate::Error;
use crate::crypto::KeySizes;
use crate::ids::ids_of;
use crate::ns::{DS, XENC};
use crate::xml::{self, Element, quoted};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub bytes: usize,
    pub xml: xml::Limits,
    /// Signatures in a message, and likewise encrypted keys.
    pub signatures: usize,
    pub references: usize,
    pub keys: KeySizes,
    pub clock_skew: SignedDuration,
    pub timestamp_age: SignedDuration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 256 * 1024,
            xml: xml::Limits::default(),
            signatures: 8,
            references: 32,
            keys: KeySizes::STRONG,
            clock_skew: SignedDuration::from_mins(5),
            timestamp_age: SignedDuration::from_mins(10),
        }
    }
}

impl Limits {
    /// Reads a document whose ids are all different.
    pub fn parse(&self, bytes: &[u8]) -> Result<Element, Error> {
        if bytes.len() > self.bytes {
            return Err(Error::malformed(format!("the document is larger than the limit of {} bytes", self.bytes)));
        }
        let root = xml::parse(bytes, self.xml)?;
        self.check_structure([&root])?;
        Ok(root)
    }

    /// Refuses duplicate ids and too much RSA work in the pieces of one document.
    pub fn check_structure<'a>(&self, pieces: impl IntoIterator<Item = &'a Element>) -> Result<(), Error> {
        let mut ids = HashSet::new();
        let (mut signatures, mut keys) = (0, 0);
        for element in pieces.into_iter().flat_map(Element::descendants) {
            if let Some(id) = ids_of(element).find(|id| !ids.insert(*id)) {
                return Err(Error::malformed(format!("the id {} is used twice", quoted(id))));
            }
            signatures += usize::from(element.is(DS, "Signature"));
            keys += usize::from(element.is(XENC, "EncryptedKey"));
        }
        if signatures.max(keys) > self.signatures {
            let most = self.signatures;
            return Err(Error::malformed(format!(
                "there are over {most} signatures or encrypted keys (limits.signatures)"
            )));
        }
        Ok(())
    }
}
