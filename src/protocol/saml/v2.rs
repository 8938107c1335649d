//! SAML 2.0, by the SAML V2.0 Information Card Token Profile.

use jiff::SignedDuration;

use super::{Assertion, Conditions, Confirmation, NameId, TokenType, add_claim};
use crate::protocol::claims::{self, Claims};
use crate::protocol::ns::{DS, SAML2 as SAML, XSI};
use crate::protocol::xmlsec::Signed;
use crate::protocol::{Error, later};
use crate::xml::{Element, format_time, parse_time};

const BEARER: &str = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
const HOLDER_OF_KEY: &str = "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key";
pub const URI_NAMES: &str = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri";

pub fn write(assertion: &Assertion) -> Element {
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
    SAML.element("Assertion")
        .with_attribute("ID", assertion.id.clone())
        .with_attribute("Version", "2.0")
        .with_attribute("IssueInstant", format_time(assertion.issued))
        .with(SAML.text("Issuer", assertion.issuer.clone()))
        .with(subject(assertion))
        .with(Conditions::write(assertion, SAML, "AudienceRestriction"))
        .with_all(authentication)
        .with_all((!assertion.claims.is_empty()).then(|| SAML.element("AttributeStatement").with_all(attributes)))
}

fn subject(assertion: &Assertion) -> Element {
    let data = SAML.element("SubjectConfirmationData");
    let (method, data) = match assertion.confirmation.key_info() {
        Some(info) => {
            (HOLDER_OF_KEY, data.with_attribute_in(XSI, "type", "saml:KeyInfoConfirmationDataType").with(info))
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

pub fn read(signed: Signed<'_>) -> Result<Assertion, Error> {
    let element = signed.element();
    if element.attribute("Version") != Some("2.0") {
        return Err(Error::malformed("the assertion's Version is not 2.0"));
    }
    let mut conditions = Conditions::read(element.optional(SAML, "Conditions")?)?;
    let subject = element.required(SAML, "Subject")?;
    let confirmation = read_confirmation(subject, &mut conditions)?;
    let mut claims = Claims::new();
    for attribute in element.all(SAML, "AttributeStatement").flat_map(|statement| statement.all(SAML, "Attribute")) {
        add_claim(&mut claims, claims::canonical(attribute.required_attribute("Name")?).into_owned(), attribute);
    }
    let mut classes = element.all(SAML, "AuthnStatement").flat_map(Element::descendants);
    let class = classes.find(|one| one.is(SAML, "AuthnContextClassRef")).map(Element::trimmed).transpose()?;
    Ok(Assertion {
        token_type: TokenType::Saml2,
        id: element.required_attribute("ID")?.into(),
        issuer: element.required(SAML, "Issuer")?.trimmed()?.into(),
        issued: parse_time(element.required_attribute("IssueInstant")?)?,
        not_before: conditions.not_before,
        expires: conditions.expiry()?,
        audiences: conditions.audiences,
        name_id: subject.optional(SAML, "NameID")?.map(NameId::read).transpose()?,
        confirmation,
        authentication: class.map(str::to_owned),
        claims,
    })
}

/// Reads the first confirmation of a kind that we know, and adds its bounds to the conditions.
fn read_confirmation(subject: &Element, conditions: &mut Conditions) -> Result<Confirmation, Error> {
    let known = |one: &&Element| matches!(one.required_attribute("Method"), Ok(BEARER | HOLDER_OF_KEY));
    let confirmation = subject.all(SAML, "SubjectConfirmation").find(known);
    let confirmation =
        confirmation.ok_or_else(|| Error::malformed("the token is neither a bearer nor a holder-of-key token"))?;
    let data = confirmation.required(SAML, "SubjectConfirmationData")?;
    conditions.narrow(data)?;
    if let Some(recipient) = data.attribute("Recipient") {
        // The profile forbids a Recipient (2.3.4). One that is there narrows the audience, and never stands in for it.
        if conditions.audiences.is_empty() {
            return Err(Error::Audience("the token names a Recipient, but no audience".into()));
        }
        conditions.audiences.push(vec![recipient.trim().to_owned()]);
    }
    if confirmation.required_attribute("Method")? == HOLDER_OF_KEY {
        return Confirmation::holder_of(data.optional(DS, "KeyInfo")?);
    }
    data.required_attribute("NotOnOrAfter")?;
    Ok(Confirmation::Bearer)
}
