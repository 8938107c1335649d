//! Verifies a signature over a whole document that is read in pieces.

use super::signature::Reference;
use super::{KeyHints, Signature, VerifyingKey};
use crate::crypto::{Certificate, IncrementalDigest};
use crate::ns::DS;
use crate::xml::{Canonical, CanonicalPieces, Element, Node, Piece};
use crate::{Error, Limits};

/// A signature that is a child of the root, and covers the root or the whole document.
pub struct DocumentSignature<'a> {
    /// The certificate that the signature names as its signer, then its issuers.
    chain: Vec<Certificate>,
    reference: Reference<'a>,
    canonical: CanonicalPieces,
    digesting: IncrementalDigest,
    root_has_begun: bool,
}

impl<'a> DocumentSignature<'a> {
    /// The root's signature, if this piece is it or holds it.
    pub fn find<'p>(ancestors: &[Element], piece: &'p Piece<'_>) -> Result<Option<&'p Element>, Error> {
        match (ancestors, piece) {
            ([], Piece::Whole(Node::Element(root))) => Ok(root.optional(DS, "Signature")?),
            ([_], Piece::Whole(Node::Element(child))) if child.is(DS, "Signature") => Ok(Some(child)),
            _ => Ok(None),
        }
    }

    /// Checks that the certificate in the signature made it.
    pub fn begin(element: &'a Element, limits: &Limits) -> Result<Self, Error> {
        let signature = Signature::read_any(element, limits)?;
        let chain = KeyHints::read(signature.key_info)?.chain()?;
        let leaf = chain.first().ok_or_else(|| Error::check("the document's signature comes with no certificate"))?;
        let reference = match signature.verify_signed_info(VerifyingKey::Rsa(leaf.key()?))?.references() {
            [only] if only.enveloped => only.clone(),
            _ => return Err(Error::check("the document's signature must be enveloped, and have one reference")),
        };
        let (canonical, digesting) = (CanonicalPieces::default(), reference.method.start()?);
        Ok(Self { chain, canonical, digesting, reference, root_has_begun: false })
    }

    /// Takes every piece of the document, in order.
    pub fn add(&mut self, ancestors: &[Element], piece: &Piece<'_>) -> Result<(), Error> {
        let signature = Self::find(ancestors, piece)?;
        let form = Canonical { inclusive: &self.reference.prefixes, without: signature };
        let text = self.canonical.add(piece, form);
        let parts = match (ancestors, piece) {
            // Canonical XML 1.0, 2.3: a line break stands between the root and each instruction outside it.
            ([], Piece::Whole(Node::Instruction(_))) => match (self.reference.id, self.root_has_begun) {
                (Some(_), _) => ["", ""],
                (None, false) => [&text, "\n"],
                (None, true) => ["\n", &text],
            },
            ([], &Piece::Start(root) | Piece::Whole(Node::Element(root))) => {
                if self.reference.id.is_some() && !self.reference.names(root) {
                    return Err(Error::check("the document's signature is over something other than its root"));
                }
                self.root_has_begun = true;
                [&text, ""]
            }
            _ if signature.is_some() => ["", ""],
            _ => [&text, ""],
        };
        parts.into_iter().try_for_each(|part: &str| Ok(self.digesting.add(part.as_bytes())?))
    }

    /// Gives the chain that signed. The caller must decide whether to trust it.
    pub fn finish(self) -> Result<Vec<Certificate>, Error> {
        if self.digesting.finish()? != self.reference.digest {
            return Err(Error::check("the document was changed after signing"));
        }
        Ok(self.chain)
    }
}
