//! WS-Trust's Issue request and its response, in the 2005 version and in 1.3.

mod request;
mod response;
mod template;

pub use request::{DisplayRequest, KeyType, TokenRequest};
pub use response::{DisplayClaim, DisplayToken, ProofToken, TokenResponse};
pub use template::ForeignClaims;

use super::Error;
use super::endpoint::TrustVersion;
use super::ns::{WSP, WSU};
use super::reference::EndpointReference;
use crate::claims::{self, Wanted};
use crate::crypto::Secret;
use crate::xml::{Element, base64, collapsed};

const COMPUTED_KEY: &str = "CK/PSHA1";
/// Parameters that we do not support. Each would change who the token is about or who can read it, so it is refused and
/// not ignored.
const NOT_OFFERED: [&str; 8] = [
    "ActAs",
    "OnBehalfOf",
    "DelegateTo",
    "ValidateTarget",
    "RenewTarget",
    "CancelTarget",
    "Encryption",
    "ProofEncryption",
];
/// More than any card lists. It bounds the work and the size of a fault.
const MOST_CLAIMS: usize = 256;

fn read_secret(holder: &Element, version: TrustVersion) -> Result<Secret, Error> {
    Ok(Secret::new(holder.required(version.namespace(), "BinarySecret")?.binary()?))
}

fn entropy(secret: &[u8], version: TrustVersion) -> Element {
    let t = version.namespace();
    t.element("Entropy").with(t.text("BinarySecret", base64(secret)).with_attribute("Type", version.uri("Nonce")))
}

fn applies_to(party: &EndpointReference) -> Element {
    WSP.element("AppliesTo").with(party.to_element())
}

/// A lifetime's `Created` or `Expires`.
fn read_time(lifetime: Option<&Element>, name: &str) -> Result<Option<jiff::Timestamp>, Error> {
    let time = lifetime.map(|lifetime| lifetime.optional(WSU, name)).transpose()?.flatten();
    Ok(time.map(Element::time).transpose()?)
}

/// A claim that is named twice is required if either mention requires it.
fn read_claim_types<'a>(types: impl Iterator<Item = &'a Element>) -> Result<Vec<Wanted>, Error> {
    let types: Vec<_> = types.collect();
    if types.len() > MOST_CLAIMS {
        return Err(Error::malformed(format!("the request asks for more than {MOST_CLAIMS} claims")));
    }
    let mut wanted: Vec<Wanted> = Vec::new();
    for claim in types {
        if claim.local_name() != "ClaimType" {
            return Err(Error::malformed(format!("Claims holds {}, which is no ClaimType", claim.describe())));
        }
        let (uri, optional) = (collapsed(claim.required_attribute("Uri")?), claim.flag("Optional")?);
        let uri = claims::canonical(&uri);
        match wanted.iter_mut().find(|earlier| earlier.uri == uri) {
            Some(earlier) => earlier.optional &= optional,
            None => wanted.push(Wanted { uri: uri.into_owned(), optional }),
        }
    }
    Ok(wanted)
}
