//! `RequestSecurityToken`, and a policy's template for one.

use jiff::Timestamp;

use super::template::{ForeignClaims, is_passed_on};
use super::{COMPUTED_KEY, NOT_OFFERED, applies_to, entropy, read_claim_types, read_secret, read_time};
use crate::Error;
use crate::card::CardReference;
use crate::claims::Wanted;
use crate::crypto::{PublicKey, Secret};
use crate::endpoint::TrustVersion;
use crate::fault::{Subcode, claim_type};
use crate::named;
use crate::ns::{DS, IC, WSP, WSP_15, WSU};
use crate::reference::EndpointReference;
use crate::wss::PROOF_SIGNATURE_ID;
use crate::xml::{Element, Malformed, Namespace, base64, collapsed, format_time, quoted};
use crate::xmlsec::public_key_info;

const NO_PROOF_KEY: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey";
#[derive(Clone, Debug, Default)]
pub struct TokenRequest {
    pub context: Option<String>,
    pub token_type: Option<String>,
    pub key_type: Option<KeyType>,
    /// In bits.
    pub key_size: Option<usize>,
    pub entropy: Option<Secret>,
    pub applies_to: Option<EndpointReference>,
    pub claims: Option<Vec<Wanted>>,
    /// A template's claims in another dialect. `claims` has those of them that we can read.
    pub foreign_claims: Option<ForeignClaims>,
    pub card: Option<CardReference>,
    pub pseudonym: Option<Vec<u8>>,
    pub display: Option<DisplayRequest>,
    pub starts: Option<Timestamp>,
    pub expires: Option<Timestamp>,
    /// What a template holds besides, which a selector must pass on (Information Card Profile 4.3.2).
    pub others: Vec<Element>,
}

#[derive(Clone, Debug, Default)]
pub struct DisplayRequest {
    pub language: Option<String>,
}

named!(KeyType { Bearer = "none", Symmetric = "symmetric", Public = "public" });

impl KeyType {
    /// Clients mix the versions' URIs, so those of both are read.
    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        let uri = element.trimmed()?;
        let names = TrustVersion::ALL.iter().filter_map(|version| uri.strip_prefix(version.namespace().uri));
        match names.chain([uri]).next() {
            Some("/Bearer" | NO_PROOF_KEY) => Ok(Self::Bearer),
            Some("/SymmetricKey") => Ok(Self::Symmetric),
            Some("/PublicKey") => Ok(Self::Public),
            _ => Err(Error::Breach(Subcode::InvalidProofKey, format!("the key type {} is unknown", quoted(uri)))),
        }
    }

    pub(super) fn uri(self, version: TrustVersion) -> String {
        match self {
            Self::Bearer => version.pick(NO_PROOF_KEY.into(), version.uri("Bearer")),
            Self::Symmetric => version.uri("SymmetricKey"),
            Self::Public => version.uri("PublicKey"),
        }
    }
}

impl TokenRequest {
    /// `UseKey` is not read here: it means something only with the signature that proves it.
    pub fn read(element: &Element, version: TrustVersion) -> Result<Self, Error> {
        let t = version.namespace();
        let secondary = element.expect_name(t, "RequestSecurityToken")?.optional(t, "SecondaryParameters")?;
        let parameters = Parameters([Some(element), secondary]);
        let kind = element.value_of(t, "RequestType")?.filter(|kind| *kind != version.uri("Issue"));
        if let Some(kind) = kind {
            return Err(Error::Breach(
                Subcode::BadRequest,
                format!("the request type {} is not offered", quoted(kind)),
            ));
        }
        if let Some(found) = parameters.all().find(|one| NOT_OFFERED.contains(&one.local_name())) {
            return Err(Error::Breach(Subcode::BadRequest, format!("{} is not offered", found.local_name())));
        }
        if parameters.get(t, "ComputedKeyAlgorithm")?.is_some_and(|one| one.trimmed() != Ok(&version.uri(COMPUTED_KEY)))
        {
            return Err(Error::Breach(Subcode::InvalidProofKey, "keys are computed with P_SHA1 only".into()));
        }
        // The card and the pseudonym are read only from the requestor's own parameters, so that a relying party cannot
        // set them.
        let pseudonym = element.optional(IC, "ClientPseudonym")?.map(|one| one.optional(IC, "PPID")).transpose()?;
        let display = element.optional(IC, "RequestDisplayToken")?;
        Ok(Self {
            context: element.attribute("Context").map(str::to_owned),
            entropy: element.optional(t, "Entropy")?.map(|one| read_secret(one, version)).transpose()?,
            card: element.optional(IC, "InformationCardReference")?.map(CardReference::read).transpose()?,
            pseudonym: pseudonym.flatten().map(Element::binary).transpose()?.filter(|bytes| !bytes.is_empty()),
            display: display
                .map(|one| DisplayRequest { language: one.attribute_in(Namespace::XML, "lang").map(str::to_owned) }),
            starts: read_time(parameters.get(t, "Lifetime")?, "Created")?,
            expires: read_time(parameters.get(t, "Lifetime")?, "Expires")?,
            claims: parameters.get(t, "Claims")?.map(read_claims).transpose()?,
            ..parameters.read(version)?
        })
    }

    pub fn read_template(template: &Element, version: TrustVersion) -> Result<Self, Error> {
        let version = TrustVersion::ALL
            .into_iter()
            .find(|version| template.children().any(|one| one.namespace() == version.namespace().uri))
            .unwrap_or(version);
        let listed = template.optional(version.namespace(), "Claims")?;
        let (foreign_claims, claims) = match listed.map(ForeignClaims::read).transpose()?.flatten() {
            Some((foreign, wanted)) => (Some(foreign), Some(wanted)),
            None => (None, listed.map(read_claims).transpose()?),
        };
        Ok(Self {
            claims,
            foreign_claims,
            others: template.children().filter(|one| is_passed_on(one)).map(Element::detached).collect(),
            ..Parameters([Some(template), None]).read(version)?
        })
    }

    pub fn to_element(&self, version: TrustVersion, use_key: Option<&PublicKey>) -> Element {
        let t = version.namespace();
        let display = self.display.as_ref().map(|display| match display.language.clone() {
            Some(language) => IC.element("RequestDisplayToken").with_attribute_in(Namespace::XML, "lang", language),
            None => IC.element("RequestDisplayToken"),
        });
        let use_key = use_key.map(|key| {
            t.element("UseKey").with_attribute("Sig", format!("#{PROOF_SIGNATURE_ID}")).with(public_key_info(key))
        });
        // Our 2005 policies go without the dialect, as WCF has imported them. A request always names it.
        let is_ours = |one: &Element| one.is(t, "Claims") && self.foreign_claims.is_none();
        let with_dialect = |one: Element| if is_ours(&one) { one.with_attribute("Dialect", IC.uri) } else { one };
        t.element("RequestSecurityToken")
            .with_optional_attribute("Context", self.context.clone())
            .with(t.text("RequestType", version.uri("Issue")))
            .with_all(self.card.as_ref().map(CardReference::to_element))
            .with_all(self.template(version).into_iter().map(with_dialect))
            .with_all(self.entropy.as_ref().map(|secret| entropy(secret, version)))
            .with_all(use_key)
            .with_all(self.expires.map(|time| t.element("Lifetime").with(WSU.text("Expires", format_time(time)))))
            .with_all(
                self.pseudonym.as_ref().map(|ppid| IC.element("ClientPseudonym").with(IC.text("PPID", base64(ppid)))),
            )
            .with_all(display)
    }

    /// The elements that a relying party's policy may set.
    pub fn template(&self, version: TrustVersion) -> Vec<Element> {
        let t = version.namespace();
        let claims = self.claims.as_ref().map(|claims| {
            if let Some(foreign) = &self.foreign_claims {
                return foreign.to_element(claims, version);
            }
            let types = claims
                .iter()
                .map(|one| claim_type(&one.uri).with_optional_attribute("Optional", one.optional.then_some("true")));
            t.element("Claims").with_optional_attribute("Dialect", version.pick(None, Some(IC.uri))).with_all(types)
        });
        let known = [
            self.token_type.clone().map(|uri| t.text("TokenType", uri)),
            self.key_type.map(|kind| t.text("KeyType", kind.uri(version))),
            self.key_size.map(|bits| t.text("KeySize", bits.to_string())),
            claims,
            self.applies_to.as_ref().map(applies_to),
        ];
        known.into_iter().flatten().chain(self.others.iter().cloned()).collect()
    }
}

/// A request's own parameters, then its `SecondaryParameters`, which fill in what those leave out.
struct Parameters<'a>([Option<&'a Element>; 2]);

impl<'a> Parameters<'a> {
    fn all(&self) -> impl Iterator<Item = &'a Element> {
        self.0.into_iter().flatten().flat_map(Element::children)
    }

    fn get(&self, namespace: Namespace, name: &str) -> Result<Option<&'a Element>, Malformed> {
        self.0.into_iter().flatten().find_map(|holder| holder.optional(namespace, name).transpose()).transpose()
    }

    fn read(&self, version: TrustVersion) -> Result<TokenRequest, Error> {
        let t = version.namespace();
        let applies_to = match (self.get(WSP, "AppliesTo")?, self.get(WSP_15, "AppliesTo")?) {
            (Some(_), Some(_)) => return Err(Error::malformed("the request holds more than one AppliesTo")),
            (first, second) => first.or(second),
        };
        let token_type = self.get(t, "TokenType")?.map(Element::trimmed).transpose()?;
        Ok(TokenRequest {
            token_type: token_type.filter(|uri| !uri.is_empty()).map(collapsed),
            key_type: self.get(t, "KeyType")?.map(KeyType::read).transpose()?,
            key_size: self.get(t, "KeySize")?.map(Element::number).transpose()?.filter(|bits| *bits != 0),
            applies_to: applies_to.map(read_applies_to).transpose()?,
            ..TokenRequest::default()
        })
    }
}

/// A key that we cannot encrypt to must not be passed over, or the token would leave in the clear.
fn read_applies_to(element: &Element) -> Result<EndpointReference, Error> {
    let party = EndpointReference::read_in(element)?;
    if party.chain.is_empty() && element.descendants().any(|one| one.is(DS, "KeyInfo")) {
        return Err(Error::Breach(Subcode::InvalidScope, "the key in AppliesTo must be given as a certificate".into()));
    }
    Ok(party)
}

/// Reads the profile's dialect and WS-Federation's, which has the same shape.
fn read_claims(element: &Element) -> Result<Vec<Wanted>, Error> {
    read_claim_types(element.children())
}
