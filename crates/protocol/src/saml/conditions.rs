//! When, where and by whom an assertion may be used.

use jiff::Timestamp;

use crate::Error;
use crate::crypto::PublicKey;
use crate::ns::SAML2;
use crate::xml::{Element, Malformed, Namespace, parse_time};
use crate::xmlsec::{self, EncryptedKey, KeyHints, Spelling};

/// What `Conditions` says in either version.
#[derive(Default)]
pub(super) struct Conditions {
    pub period: Period,
    pub audiences: Vec<Vec<String>>,
    pub proxy: Option<ProxyRestriction>,
    /// Whether it forbids keeping the assertion for another use.
    pub for_one_use: bool,
}

impl Conditions {
    /// A condition that we cannot evaluate makes the assertion invalid (SAML 2.0 Core 2.5.1).
    pub fn read(element: Option<&Element>) -> Result<Self, Error> {
        let Some(element) = element else { return Ok(Self::default()) };
        let mut conditions = Self { period: Period::default().narrowed(element)?, ..Self::default() };
        for condition in element.children() {
            match (condition.namespace() == element.namespace(), condition.local_name()) {
                (true, "AudienceRestriction" | "AudienceRestrictionCondition") => {
                    conditions.audiences.push(read_audiences(condition)?);
                }
                (true, "OneTimeUse" | "DoNotCacheCondition") => conditions.for_one_use = true,
                _ if condition.is(SAML2, "ProxyRestriction") => {
                    conditions.proxy = Some(ProxyRestriction::read(element.required(SAML2, "ProxyRestriction")?)?);
                }
                _ => {
                    let cause = format!("the token has the unknown condition {}", condition.describe());
                    return Err(Error::malformed(cause));
                }
            }
        }
        Ok(conditions)
    }
}

fn read_audiences(restriction: &Element) -> Result<Vec<String>, Malformed> {
    restriction.children().map(|audience| audience.trimmed().map(str::to_owned)).collect()
}

pub(super) fn with_audiences(restriction: Element, saml: Namespace, audiences: &[String]) -> Element {
    restriction.with_all(audiences.iter().map(|audience| saml.text("Audience", audience.clone())))
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Period {
    pub not_before: Option<Timestamp>,
    pub expires: Option<Timestamp>,
}

impl Period {
    /// Takes in an element's `NotBefore` and `NotOnOrAfter`.
    pub fn narrowed(self, element: &Element) -> Result<Self, Malformed> {
        let time = |name: &str| element.attribute(name).map(parse_time).transpose();
        Ok(Self {
            not_before: self.not_before.max(time("NotBefore")?),
            expires: self.expires.into_iter().chain(time("NotOnOrAfter")?).min(),
        })
    }
}

/// Who may present an assertion.
#[derive(Clone, Debug, PartialEq)]
pub enum Confirmation {
    Bearer,
    Public(PublicKey),
    /// A symmetric key, wrapped for the relying party. There is no way to leave one bare.
    Symmetric(EncryptedKey),
}

impl Confirmation {
    pub(super) fn holder_of(info: Option<&Element>) -> Result<Self, Error> {
        let hints = KeyHints::read(info)?;
        match (hints.public_key()?, hints.encrypted) {
            (Some(key), None) => Ok(Self::Public(key)),
            (None, Some(key)) => Ok(Self::Symmetric(key)),
            _ => Err(Error::malformed("a holder-of-key token must hold one RSA key or one encrypted key")),
        }
    }

    pub(super) fn key_info(&self, spelling: Spelling) -> Option<Element> {
        match self {
            Self::Bearer => None,
            Self::Public(key) => Some(spelling.respell(xmlsec::public_key_info(key))),
            Self::Symmetric(key) => Some(spelling.wrapped_key_info(key)),
        }
    }
}

/// One of the ways in which an assertion may be presented. Any one of them is enough (SAML 2.0 Core 2.4.1).
#[derive(Clone, Debug)]
pub(super) struct SubjectConfirmation {
    pub method: Confirmation,
    pub not_before: Option<Timestamp>,
    pub expires: Timestamp,
    pub recipient: Option<String>,
}

impl SubjectConfirmation {
    /// `period` lies within that of the conditions.
    pub fn new(method: Confirmation, period: Period, recipient: Option<&str>) -> Result<Self, Error> {
        Ok(Self {
            method,
            not_before: period.not_before,
            expires: period
                .expires
                .ok_or_else(|| Error::malformed("the token never expires: it has no NotOnOrAfter"))?,
            recipient: recipient.map(|recipient| recipient.trim().to_owned()),
        })
    }
}

/// Limits on the assertions that may be issued on the basis of this one (SAML 2.0 Core 2.5.1.6).
#[derive(Clone, Debug, PartialEq)]
pub struct ProxyRestriction {
    /// How many may follow, one after the other.
    pub count: Option<u64>,
    /// Whom they may be made out to. Empty means anyone.
    pub audiences: Vec<String>,
}

impl ProxyRestriction {
    fn read(element: &Element) -> Result<Self, Malformed> {
        let count = element.attribute("Count").map(|count| count.trim().parse()).transpose();
        let count = count.map_err(|_| Malformed::new("the Count of a ProxyRestriction is not a number in range"))?;
        Ok(Self { count, audiences: read_audiences(element)? })
    }

    pub(super) fn to_element(&self) -> Element {
        let count = self.count.map(|count| count.to_string());
        with_audiences(
            SAML2.element("ProxyRestriction").with_optional_attribute("Count", count),
            SAML2,
            &self.audiences,
        )
    }
}
