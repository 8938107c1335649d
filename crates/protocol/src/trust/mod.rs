//! WS-Trust's Issue request and its response, in the 2005 version and in 1.3.

mod request;
mod response;
mod template;

pub use request::{DisplayRequest, KeyType, TokenRequest};
pub use response::{DisplayClaim, DisplayToken, ProofToken, TokenResponse};

use super::Error;
use super::endpoint::TrustVersion;
use super::ns::{WSP, WSU};
use super::reference::EndpointReference;
use crate::crypto::Secret;
use crate::xml::{Element, base64};

const COMPUTED_KEY: &str = "CK/PSHA1";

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
