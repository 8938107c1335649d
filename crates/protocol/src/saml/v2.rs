//! SAML 2.0, by the SAML V2.0 Information Card Token Profile.

use jiff::SignedDuration;

use super::assertion::{ParsedAssertion, add_claim};
use super::conditions::{Conditions, SubjectConfirmation};
use super::{Assertion, Confirmation, NameId, ProxyRestriction, TokenType};
use crate::claims::{self, Claims};
use crate::ns::{DS, SAML2 as SAML, XSI};
use crate::xml::{Element, Namespace, format_time, parse_time};
use crate::xmlsec::{Signed, Spelling};
use crate::{Error, later};

const BEARER: &str = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
const HOLDER_OF_KEY: &str = "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key";
pub const URI_NAMES: &str = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri";
/// Each holder-of-key confirmation costs a trial of the request's signatures.
const MOST_CONFIRMATIONS: usize = 8;

/// npm's wstrust-client looks for `<Assertion `.
pub fn namespace(spelling: Spelling) -> Namespace {
    if spelling == Spelling::AdFs { SAML.prefixed("") } else { SAML }
}

pub fn write(assertion: &Assertion, spelling: Spelling) -> Element {
    let authentication = assertion.authentication.clone().map(|class| {
        let context = SAML.element("AuthnContext").with(SAML.text("AuthnContextClassRef", class));
        SAML.element("AuthnStatement").with_attribute("AuthnInstant", format_time(assertion.issued)).with(context)
    });
    let attributes = assertion.claims.iter().map(|(uri, values)| {
        let values = values.iter().map(|value| SAML.text("AttributeValue", value.clone()));
        SAML.element("Attribute")
            .with_attribute("Name", uri.clone())
            .with_attribute("NameFormat", URI_NAMES)
            .with_all(values)
    });
    let conditions = assertion.conditions(SAML, "AudienceRestriction");
    SAML.element("Assertion")
        .with_attribute("ID", assertion.id.clone())
        .with_attribute("Version", "2.0")
        .with_attribute("IssueInstant", format_time(assertion.issued))
        .with(SAML.text("Issuer", assertion.issuer.clone()))
        .with(subject(assertion, spelling))
        .with(conditions.with_all(assertion.proxy.as_ref().map(ProxyRestriction::to_element)))
        .with_all(authentication)
        .with_all((!assertion.claims.is_empty()).then(|| SAML.element("AttributeStatement").with_all(attributes)))
        .respelt(SAML, namespace(spelling).prefix)
        // MSAL for Go tells the version by this declaration, whether or not a name uses it.
        .declaring(SAML)
}

fn subject(assertion: &Assertion, spelling: Spelling) -> Element {
    let data = SAML.element("SubjectConfirmationData");
    let (method, data) = match assertion.confirmation.key_info(spelling) {
        Some(info) => {
            // The signature covers only the declarations that names use.
            let kind = match namespace(spelling).prefix {
                "" => "KeyInfoConfirmationDataType",
                _ => "saml:KeyInfoConfirmationDataType",
            };
            (HOLDER_OF_KEY, data.with_attribute_in(XSI, "type", kind).with(info))
        }
        None => {
            // The window for presenting a bearer token is short (2.3.4), whatever its lifetime.
            let until = assertion.expires.min(later(assertion.issued, SignedDuration::from_mins(5)));
            (BEARER, data.with_attribute("NotOnOrAfter", format_time(until)))
        }
    };
    SAML.element("Subject")
        .with_all(assertion.name_id.as_ref().map(|name| name.fill(SAML.element("NameID"))))
        .with(SAML.element("SubjectConfirmation").with_attribute("Method", method).with(data))
}

pub fn read(signed: Signed<'_>) -> Result<ParsedAssertion, Error> {
    let element = signed.element();
    if element.attribute("Version") != Some("2.0") {
        return Err(Error::malformed("the assertion's Version is not 2.0"));
    }
    let conditions = Conditions::read(element.optional(SAML, "Conditions")?)?;
    let subject = element.required(SAML, "Subject")?;
    let (first, others) = read_confirmations(subject, &conditions)?;
    let mut claims = Claims::new();
    for attribute in element.all(SAML, "AttributeStatement").flat_map(|statement| statement.all(SAML, "Attribute")) {
        add_claim(&mut claims, claims::canonical(attribute.required_attribute("Name")?).into_owned(), attribute);
    }
    let mut classes = element.all(SAML, "AuthnStatement").flat_map(Element::descendants);
    let class = classes.find(|one| one.is(SAML, "AuthnContextClassRef")).map(Element::trimmed).transpose()?;
    let assertion = Assertion {
        token_type: TokenType::Saml2,
        id: element.required_attribute("ID")?.into(),
        issuer: element.required(SAML, "Issuer")?.trimmed()?.into(),
        issued: parse_time(element.required_attribute("IssueInstant")?)?,
        not_before: first.not_before,
        expires: others.iter().map(|other| other.expires).fold(first.expires, Ord::max),
        audiences: conditions.audiences,
        proxy: conditions.proxy,
        name_id: subject.optional(SAML, "NameID")?.map(NameId::read).transpose()?,
        confirmation: first.method.clone(),
        authentication: class.map(str::to_owned),
        claims,
    };
    let confirmations = [first].into_iter().chain(others).collect();
    Ok(ParsedAssertion { assertion, confirmations, for_one_use: conditions.for_one_use })
}

/// Gives the first confirmation that we can evaluate, and the others. One that we cannot evaluate is skipped.
fn read_confirmations(
    subject: &Element,
    conditions: &Conditions,
) -> Result<(SubjectConfirmation, Vec<SubjectConfirmation>), Error> {
    let is_known = |one: &&Element| matches!(one.required_attribute("Method"), Ok(BEARER | HOLDER_OF_KEY));
    let known: Vec<_> = subject.all(SAML, "SubjectConfirmation").filter(is_known).collect();
    if known.len() > MOST_CONFIRMATIONS {
        return Err(Error::malformed(format!("the token has more than {MOST_CONFIRMATIONS} subject confirmations")));
    }
    let mut outcomes = known.into_iter().map(|one| read_confirmation(one, conditions));
    let mut first = Err(Error::malformed("the token is neither a bearer nor a holder-of-key token"));
    for outcome in outcomes.by_ref() {
        first = outcome;
        if first.is_ok() {
            break;
        }
    }
    Ok((first?, outcomes.flatten().collect()))
}

/// The profile has issuers put an end into a bearer's data (2.3.4). Azure AD and CXF give it only in `Conditions`.
fn read_confirmation(element: &Element, conditions: &Conditions) -> Result<SubjectConfirmation, Error> {
    let method = match element.required_attribute("Method")? {
        BEARER => Confirmation::Bearer,
        _ => Confirmation::holder_of(element.required(SAML, "SubjectConfirmationData")?.optional(DS, "KeyInfo")?)?,
    };
    let data = element.optional(SAML, "SubjectConfirmationData")?;
    let period = data.map_or(Ok(conditions.period), |data| conditions.period.narrowed(data))?;
    let recipient = data.and_then(|data| data.attribute("Recipient"));
    // The profile forbids a Recipient (2.3.4). One that is there narrows the audience, and never stands in for it.
    if recipient.is_some() && conditions.audiences.is_empty() {
        return Err(Error::Audience("the token names a Recipient, but no audience".into()));
    }
    SubjectConfirmation::new(method, period, recipient)
}
