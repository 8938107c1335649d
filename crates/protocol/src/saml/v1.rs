//! SAML 1.1.

use super::assertion::{ParsedAssertion, add_claim};
use super::conditions::{Conditions, SubjectConfirmation};
use super::token_type::split_claim;
use super::{Assertion, Confirmation, NameId, TokenType};
use crate::Error;
use crate::claims::{self, Claims};
use crate::ns::{DS, SAML1 as SAML};
use crate::xml::{Element, format_time, parse_time};
use crate::xmlsec::{Signed, Spelling};

const BEARER: &str = "urn:oasis:names:tc:SAML:1.0:cm:bearer";
const HOLDER_OF_KEY: &str = "urn:oasis:names:tc:SAML:1.0:cm:holder-of-key";

pub fn write(assertion: &Assertion, spelling: Spelling) -> Element {
    let attributes = (!assertion.claims.is_empty()).then(|| {
        let attributes = assertion.claims.iter().filter_map(|(uri, values)| attribute(uri, values));
        SAML.element("AttributeStatement").with(subject(assertion, spelling)).with_all(attributes)
    });
    let authentication = assertion.authentication.clone().map(|method| {
        SAML.element("AuthenticationStatement")
            .with_attribute("AuthenticationMethod", method)
            .with_attribute("AuthenticationInstant", format_time(assertion.issued))
            .with(subject(assertion, spelling))
    });
    SAML.element("Assertion")
        .with_attribute("MajorVersion", "1")
        .with_attribute("MinorVersion", "1")
        .with_attribute("AssertionID", assertion.id.clone())
        .with_attribute("Issuer", assertion.issuer.clone())
        .with_attribute("IssueInstant", format_time(assertion.issued))
        .with(assertion.conditions(SAML, "AudienceRestrictionCondition"))
        .with_all(attributes)
        .with_all(authentication)
}

fn subject(assertion: &Assertion, spelling: Spelling) -> Element {
    let key_info = assertion.confirmation.key_info(spelling);
    let method = SAML.text("ConfirmationMethod", if key_info.is_some() { HOLDER_OF_KEY } else { BEARER });
    SAML.element("Subject")
        .with_all(assertion.name_id.as_ref().map(|name| name.fill(SAML.element("NameIdentifier"))))
        .with(SAML.element("SubjectConfirmation").with(method).with_all(key_info))
}

fn attribute(uri: &str, values: &[String]) -> Option<Element> {
    let (namespace, name) = split_claim(uri)?;
    let attribute = SAML
        .element("Attribute")
        .with_attribute("AttributeName", name.to_owned())
        .with_attribute("AttributeNamespace", namespace.to_owned());
    Some(attribute.with_all(values.iter().map(|value| SAML.text("AttributeValue", value.clone()))))
}

pub fn read(signed: Signed<'_>) -> Result<ParsedAssertion, Error> {
    let element = signed.element();
    if element.attribute("MajorVersion") != Some("1") {
        return Err(Error::malformed("the assertion's MajorVersion is not 1"));
    }
    let conditions = Conditions::read(element.optional(SAML, "Conditions")?)?;
    let statements = element.all(SAML, "AttributeStatement").chain(element.all(SAML, "AuthenticationStatement"));
    let mut subjects = statements.map(|statement| read_subject(statement.required(SAML, "Subject")?));
    let subject = subjects.next().ok_or_else(|| Error::malformed("the assertion makes no statement"))??;
    for other in subjects {
        if other? != subject {
            return Err(Error::malformed("the assertion's statements are about different subjects"));
        }
    }
    let mut claims = Claims::new();
    for attribute in element.all(SAML, "AttributeStatement").flat_map(|statement| statement.all(SAML, "Attribute")) {
        add_claim(&mut claims, claim_uri(attribute)?, attribute);
    }
    let authentication =
        element.all(SAML, "AuthenticationStatement").find_map(|one| one.attribute("AuthenticationMethod"));
    let confirmation = SubjectConfirmation::new(subject.1, conditions.period, None)?;
    let assertion = Assertion {
        token_type: TokenType::Saml11,
        id: element.required_attribute("AssertionID")?.into(),
        issuer: element.required_attribute("Issuer")?.into(),
        issued: parse_time(element.required_attribute("IssueInstant")?)?,
        not_before: confirmation.not_before,
        expires: confirmation.expires,
        audiences: conditions.audiences,
        proxy: conditions.proxy,
        name_id: subject.0,
        confirmation: confirmation.method.clone(),
        authentication: authentication.map(str::to_owned),
        claims,
    };
    Ok(ParsedAssertion { assertion, confirmations: vec![confirmation], for_one_use: conditions.for_one_use })
}

fn read_subject(subject: &Element) -> Result<(Option<NameId>, Confirmation), Error> {
    let confirmation = subject.required(SAML, "SubjectConfirmation")?;
    let offers = |wanted: &str| confirmation.all(SAML, "ConfirmationMethod").any(|one| one.trimmed() == Ok(wanted));
    let confirmation = match (offers(HOLDER_OF_KEY), offers(BEARER)) {
        (true, _) => Confirmation::holder_of(confirmation.optional(DS, "KeyInfo")?)?,
        (false, true) => Confirmation::Bearer,
        (false, false) => return Err(Error::malformed("the token is neither a bearer nor a holder-of-key token")),
    };
    Ok((subject.optional(SAML, "NameIdentifier")?.map(NameId::read).transpose()?, confirmation))
}

fn claim_uri(attribute: &Element) -> Result<String, Error> {
    let namespace = attribute.required_attribute("AttributeNamespace")?.trim_end_matches('/');
    // xmldap put the whole URI of the profile's claims into the namespace.
    let whole = claims::canonical(namespace);
    if claims::standard_tag(&whole).is_some() {
        return Ok(whole.into_owned());
    }
    Ok(claims::canonical(&[namespace, "/", attribute.required_attribute("AttributeName")?].concat()).into_owned())
}
