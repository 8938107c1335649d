//! `RequestSecurityTokenResponse`.

use jiff::Timestamp;

use super::{COMPUTED_KEY, KeyType, applies_to, entropy, read_secret, read_time};
use crate::Error;
use crate::card::ClaimType;
use crate::crypto::{Secret, p_sha1};
use crate::endpoint::TrustVersion;
use crate::ns::{IC, WSU};
use crate::reference::EndpointReference;
use crate::xml::{Element, Malformed, Namespace, base64, format_time};

const COLLECTION: &str = "RequestSecurityTokenResponseCollection";

#[derive(Clone, Debug)]
pub struct TokenResponse {
    pub context: Option<String>,
    pub token_type: Option<String>,
    pub token: Element,
    /// The `wsse:SecurityTokenReference` by which a message names the token.
    pub reference: Option<Element>,
    pub created: Option<Timestamp>,
    pub expires: Option<Timestamp>,
    pub applies_to: Option<String>,
    pub proof: ProofToken,
    pub key_type: Option<KeyType>,
    /// In bits.
    pub key_size: Option<usize>,
    pub display: Option<DisplayToken>,
}

/// What the issuer adds towards a symmetric proof key.
#[derive(Clone, Debug)]
pub enum ProofToken {
    Nothing,
    Key(Secret),
    Entropy(Secret),
}

impl ProofToken {
    /// The key that follows for a requestor who sent `own` entropy (Information Card Profile 4.3.5.1).
    pub fn key(&self, own: &[u8], bits: usize) -> Secret {
        match self {
            Self::Nothing => Secret::new(own.to_vec()),
            Self::Key(key) => key.clone(),
            Self::Entropy(issuers) => p_sha1(own, issuers, 0, bits / 8),
        }
    }
}

impl TokenResponse {
    pub fn into_element(self, version: TrustVersion) -> Element {
        let t = version.namespace();
        let times = [("Created", self.created), ("Expires", self.expires)];
        let times = times.into_iter().filter_map(|(name, time)| Some(WSU.text(name, format_time(time?))));
        let references = ["RequestedAttachedReference", "RequestedUnattachedReference"]
            .into_iter()
            .filter_map(|name| Some(t.element(name).with(self.reference.clone()?)));
        let proof_token = t.element("RequestedProofToken");
        let proof = match &self.proof {
            ProofToken::Nothing => vec![],
            ProofToken::Key(key) => vec![proof_token.with(t.text("BinarySecret", base64(key)))],
            ProofToken::Entropy(secret) => {
                vec![proof_token.with(t.text("ComputedKey", version.uri(COMPUTED_KEY))), entropy(secret, version)]
            }
        };
        let response = t
            .element("RequestSecurityTokenResponse")
            .with_optional_attribute("Context", self.context)
            .with_all(self.token_type.map(|uri| t.text("TokenType", uri)))
            .with(t.element("Lifetime").with_all(times))
            .with_all(self.applies_to.map(|address| applies_to(&EndpointReference::new(address))))
            .with(t.element("RequestedSecurityToken").with(self.token))
            .with_all(references)
            .with_all(proof)
            .with(t.text("RequestType", version.uri("Issue")))
            .with_all(self.key_type.map(|kind| t.text("KeyType", kind.uri(version))))
            .with_all(self.key_size.map(|bits| t.text("KeySize", bits.to_string())))
            .with_all(self.display.map(|display| IC.element("RequestedDisplayToken").with(display.to_element())));
        match version {
            TrustVersion::V2005 => response,
            TrustVersion::V13 => t.element(COLLECTION).with(response),
        }
    }

    pub fn read(content: &Element, version: TrustVersion) -> Result<Self, Error> {
        let t = version.namespace();
        let response = if content.is(t, COLLECTION) { content.only_child()? } else { content };
        let response = response.expect_name(t, "RequestSecurityTokenResponse")?;
        let inside = |name: &str| response.optional(t, name)?.map(Element::only_child).transpose();
        let proof = match inside("RequestedProofToken")? {
            None => ProofToken::Nothing,
            Some(key) if key.is(t, "BinarySecret") => ProofToken::Key(Secret::new(key.binary()?)),
            Some(key) if key.trimmed() == Ok(&version.uri(COMPUTED_KEY)) => {
                ProofToken::Entropy(read_secret(response.required(t, "Entropy")?, version)?)
            }
            Some(_) => return Err(Error::Algorithm("the proof key is neither given nor computed with P_SHA1".into())),
        };
        let display = response.optional(IC, "RequestedDisplayToken")?.map(|one| one.required(IC, "DisplayToken"));
        Ok(Self {
            context: response.attribute("Context").map(str::to_owned),
            token_type: response.value_of(t, "TokenType")?.map(str::to_owned),
            token: response.required(t, "RequestedSecurityToken")?.only_child()?.detached(),
            reference: inside("RequestedAttachedReference")?
                .or(inside("RequestedUnattachedReference")?)
                .map(Element::detached),
            created: read_time(response.optional(t, "Lifetime")?, "Created")?,
            expires: read_time(response.optional(t, "Lifetime")?, "Expires")?,
            applies_to: None,
            proof,
            key_type: response.optional(t, "KeyType")?.and_then(|kind| KeyType::read(kind).ok()),
            key_size: response.optional(t, "KeySize")?.map(Element::number::<u16>).transpose()?.map(usize::from),
            display: display.transpose()?.map(DisplayToken::read).transpose()?,
        })
    }
}

/// What a token says, for its subject to read (Information Card Profile 4.3.6).
#[derive(Clone, Debug, PartialEq)]
pub struct DisplayToken {
    pub language: String,
    pub claims: Vec<DisplayClaim>,
    /// Stands in for the claims where there are none.
    pub text: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DisplayClaim {
    pub claim: ClaimType,
    pub value: String,
}

impl DisplayToken {
    fn read(element: &Element) -> Result<Self, Malformed> {
        let claim = |one: &Element| {
            let value = one.optional(IC, "DisplayValue")?.map(Element::text).transpose()?.unwrap_or_default();
            Ok(DisplayClaim { claim: ClaimType::read(one)?, value: value.into() })
        };
        Ok(Self {
            language: element.attribute_in(Namespace::XML, "lang").unwrap_or_default().into(),
            claims: element.all(IC, "DisplayClaim").map(claim).collect::<Result<_, Malformed>>()?,
            text: element.value_of(IC, "DisplayTokenText")?.map(str::to_owned),
        })
    }

    fn to_element(&self) -> Element {
        let claims = self.claims.iter().map(|one| {
            one.claim.to_element().renamed(IC, "DisplayClaim").with(IC.text("DisplayValue", one.value.clone()))
        });
        IC.element("DisplayToken")
            .with_attribute_in(Namespace::XML, "lang", self.language.clone())
            .with_all(claims)
            .with_all(
                self.text
                    .clone()
                    .map(|text| IC.text("DisplayTokenText", text).with_attribute("MimeType", "text/plain")),
            )
    }
}
