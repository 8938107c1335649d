//! What a selector copies from a relying party's template into its request (Information Card Profile 4.3.2).

use super::{NOT_OFFERED, read_claim_types};
use crate::Error;
use crate::claims::{self, Wanted};
use crate::endpoint::TrustVersion;
use crate::ns::{IC, WSSE, WSSE11};
use crate::xml::{Element, Namespace, Node, collapsed, quoted};

/// Whether a parameter that we do not read goes into the request.
pub(super) fn is_passed_on(parameter: &Element) -> bool {
    const ALGORITHMS: [&str; 6] = [
        "CanonicalizationAlgorithm",
        "EncryptionAlgorithm",
        "EncryptWith",
        "SignWith",
        "SignatureAlgorithm",
        "KeyWrapAlgorithm",
    ];
    if is_trust(parameter) {
        return ALGORITHMS.contains(&parameter.local_name()) && parameter.children().next().is_none();
    }
    !parameter.descendants().any(is_the_requestors)
}

/// A site must not get its own entropy, credential or card into the user's request. That holds at any depth, since
/// a provider may search the whole request for them.
fn is_the_requestors(element: &Element) -> bool {
    const NAMES: [&str; 6] =
        ["AppliesTo", "Entropy", "UseKey", "InformationCardReference", "Assertion", "EncryptedData"];
    let name = element.local_name();
    is_trust(element)
        || [IC, WSSE, WSSE11].iter().any(|namespace| element.namespace() == namespace.uri)
        || NAMES.contains(&name)
        || NOT_OFFERED.contains(&name)
}

fn is_trust(element: &Element) -> bool {
    TrustVersion::ALL.iter().any(|version| element.namespace() == version.namespace().uri)
}

/// A `wst:Claims` that is not in the profile's dialect.
#[derive(Clone, Debug)]
pub struct ForeignClaims {
    pub dialect: Option<String>,
    element: Element,
}

impl ForeignClaims {
    /// None for the profile's dialect. Otherwise also the claims that are named as the profile names them, which
    /// is how WS-Federation's dialect does it.
    pub(super) fn read(claims: &Element) -> Result<Option<(Self, Vec<Wanted>)>, Error> {
        let dialect = claims.attributes().find(|(_, name, _)| *name == "Dialect").map(|(.., uri)| collapsed(uri));
        let this = Self { dialect, element: claims.detached() };
        if this.dialect.as_ref().map_or(this.is_understood(), |uri| uri == IC.uri) {
            return Ok(None);
        }
        let mut inside = claims.descendants().skip(1).filter(|one| !one.is(IC, "ClaimType"));
        if let Some(found) = inside.find(|one| is_the_requestors(one)) {
            let name = quoted(found.local_name());
            return Err(Error::policy(format!("its Claims hold {name}, which only you may put into a request")));
        }
        let wanted = read_claim_types(claims.children().filter(|one| uri_of(one).is_some()))?;
        Ok(Some((this, wanted)))
    }

    /// Whether it names claims by their URIs and says nothing else.
    pub fn is_understood(&self) -> bool {
        self.element.children().all(|one| uri_of(one).is_some()) && self.element.trimmed().map_or(true, str::is_empty)
    }

    /// What the relying party wrote inside it, on one line.
    pub fn content(&self) -> String {
        let children = || self.element.children().map(Element::to_xml).collect();
        collapsed(&self.element.text().map_or_else(|_| children(), str::to_owned))
    }

    /// As it stands, but for the claims that are no longer `wanted`, and in the request's version of WS-Trust.
    pub(super) fn to_element(&self, wanted: &[Wanted], version: TrustVersion) -> Element {
        let is_kept = |one: &&Element| uri_of(one).is_none_or(|uri| wanted.iter().any(|claim| claim.uri == uri));
        let element = self.element.holding(content_of(&self.element, is_kept));
        let uri = version.namespace().uri;
        if element.namespace() == uri {
            return element;
        }
        // The element may bind our usual prefix to the other version.
        element
            .renamed(Namespace::new("request", uri), "Claims")
            .with_optional_attribute("Dialect", self.dialect.clone())
    }
}

fn uri_of(claim: &Element) -> Option<String> {
    let uri = claim.attribute("Uri").filter(|_| claim.local_name() == "ClaimType")?;
    Some(claims::canonical(&collapsed(uri)).into_owned())
}

fn content_of(element: &Element, is_kept: impl Fn(&&Element) -> bool) -> Vec<Node> {
    match element.text() {
        Ok(text) => vec![Node::Text(text.to_owned().into())],
        Err(_) => element.children().filter(is_kept).cloned().map(Node::Element).collect(),
    }
}
