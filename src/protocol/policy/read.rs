//! Finds the endpoints that we can speak to in another party's metadata.

use super::{IssuedToken, Port};
use crate::protocol::card::PrivacyNotice;
use crate::protocol::endpoint::{Binding, CredentialKind, Endpoint, Extras, Route, Suite, TrustVersion};
use crate::protocol::ns::{IC, SP_12, SP_2005, WSA, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSP, WSP_15};
use crate::protocol::reference::EndpointReference;
use crate::protocol::soap::SoapVersion;
use crate::protocol::trust::TokenRequest;
use crate::protocol::xmlsec::has_id;
use crate::protocol::{Error, claims};
use crate::xml::{Element, collapsed};

/// Choices multiply, so only this many of a policy's alternatives are looked at.
const MOST_ALTERNATIVES: usize = 16;
const MOST_PORTS: usize = 256;
/// Of one port. The normal form takes time by the square of their elements.
const MOST_POLICIES: usize = 16;
const MOST_POLICY_ELEMENTS: usize = 1024;

/// A port of a WSDL.
pub struct Described {
    pub address: String,
    /// The action of each operation.
    pub actions: Vec<String>,
    /// Or why we cannot use it.
    pub port: Result<Port, Error>,
}

/// Reads a bare WSDL, or any document with WSDL sections in it.
pub fn read_ports(document: &Element) -> Result<Vec<Described>, Error> {
    let sections: Vec<_> = document.descendants().filter(|one| one.is(WSDL, "definitions")).collect();
    if sections.is_empty() {
        return Err(Error::malformed("the metadata holds no WSDL"));
    }
    let parts: Vec<_> = sections.into_iter().flat_map(Element::children).collect();
    let ports = parts.iter().filter(|one| one.is(WSDL, "service")).flat_map(|service| service.all(WSDL, "port"));
    ports.take(MOST_PORTS).filter_map(|port| describe(port, &parts).transpose()).collect()
}

fn describe(port: &Element, parts: &[&Element]) -> Result<Option<Described>, Error> {
    let (soap, namespace) = match port.optional(WSDL_SOAP12, "address")? {
        Some(_) => (SoapVersion::V12, WSDL_SOAP12),
        None => (SoapVersion::V11, WSDL_SOAP11),
    };
    let Some(location) = port.optional(namespace, "address")? else { return Ok(None) };
    let address = collapsed(location.required_attribute("location")?);
    let name = port.required_attribute("binding")?.rsplit(':').next();
    let binding = parts.iter().find(|one| one.is(WSDL, "binding") && one.attribute("name") == name);
    let Some(binding) = binding else { return Ok(None) };
    let operations = binding.all(WSDL, "operation").flat_map(|one| one.all(namespace, "operation"));
    let actions: Vec<_> = operations.filter_map(|one| one.attribute("soapAction")).map(str::to_owned).collect();

    let read = || {
        let reference = port.optional(WSA, "EndpointReference")?.map(EndpointReference::read).transpose()?;
        let reference = EndpointReference { address: address.clone(), ..reference.unwrap_or_default() };
        let trust = TrustVersion::ALL.into_iter().find(|version| actions.contains(&version.request_action()));
        let policies = attached_policies(binding.children().chain(port.children()), parts)?.into_iter();
        let outcomes = all_of(policies).into_iter().map(|one| Assertions(one).port(reference.clone(), soap, trust));
        outcomes.reduce(Result::or).unwrap_or_else(|| Err(Error::policy("its policy can never be met")))
    };
    Ok(Some(Described { port: read(), address, actions }))
}

fn attached_policies<'a>(
    children: impl Iterator<Item = &'a Element>,
    parts: &[&'a Element],
) -> Result<Vec<&'a Element>, Error> {
    let attached: Vec<_> = children.filter(|child| operator(child).is_some()).take(MOST_POLICIES + 1).collect();
    let policies: Vec<_> = attached.iter().filter_map(|child| attached_policy(child, parts)).collect();
    let mut elements = policies.iter().flat_map(|policy| policy.descendants());
    if attached.len() > MOST_POLICIES || elements.nth(MOST_POLICY_ELEMENTS).is_some() {
        let limit = format!("{MOST_POLICIES} policies with {MOST_POLICY_ELEMENTS} elements in all");
        return Err(Error::policy(format!("it has more than the limit of {limit}")));
    }
    Ok(policies)
}

fn attached_policy<'a>(child: &'a Element, parts: &[&'a Element]) -> Option<&'a Element> {
    match operator(child)? {
        "Policy" => Some(child),
        "PolicyReference" => {
            let id = child.attribute("URI")?.strip_prefix('#')?;
            parts.iter().copied().find(|one| operator(one) == Some("Policy") && has_id(one, id))
        }
        _ => None,
    }
}

fn operator(element: &Element) -> Option<&str> {
    [WSP.uri, WSP_15.uri].contains(&element.namespace()).then(|| element.local_name())
}

/// WS-Policy's normal form: the sets of assertions, any one of which satisfies all of `terms`.
fn all_of<'a>(terms: impl Iterator<Item = &'a Element>) -> Vec<Vec<&'a Element>> {
    terms.fold(vec![Vec::new()], |mut sets, term| match operator(term) {
        None => {
            sets.iter_mut().for_each(|set| set.push(term));
            sets
        }
        Some(operator) => {
            let choices: Vec<_> = match operator {
                "ExactlyOne" => {
                    term.children().flat_map(|one| all_of([one].into_iter())).take(MOST_ALTERNATIVES).collect()
                }
                _ => all_of(term.children()),
            };
            let joined = sets.iter().flat_map(|set| choices.iter().map(|choice| [set.as_slice(), choice].concat()));
            joined.take(MOST_ALTERNATIVES).collect()
        }
    })
}

struct Assertions<'a>(Vec<&'a Element>);

impl<'a> Assertions<'a> {
    /// The first alternative of an assertion's nested policy.
    fn inside(assertion: &'a Element) -> Self {
        Self(
            all_of(assertion.children().filter(|child| operator(child).is_some()))
                .into_iter()
                .next()
                .unwrap_or_default(),
        )
    }

    fn get(&self, name: &str) -> Option<&'a Element> {
        self.0.iter().copied().find(|one| one.is(SP_2005, name) || one.is(SP_12, name))
    }

    fn tokens(&self) -> impl Iterator<Item = &'a Element> {
        let optional =
            |one: &Element| one.attribute_in(WSP, "Optional").or(one.attribute_in(WSP_15, "Optional")) == Some("true");
        self.0.iter().copied().filter(move |one| one.local_name().ends_with("Token") && !optional(one))
    }

    fn port(
        &self,
        reference: EndpointReference,
        soap: SoapVersion,
        trust: Option<TrustVersion>,
    ) -> Result<Port, Error> {
        let (binding, element) = match (self.get("TransportBinding"), self.get("SymmetricBinding")) {
            (Some(element), None) => (Binding::Transport, element),
            (None, Some(element)) => (Binding::Message, element),
            _ => return Err(Error::policy("it has neither the transport nor the symmetric binding")),
        };
        let inner = Self::inside(element);
        let trust =
            trust.unwrap_or(if element.namespace() == SP_12.uri { TrustVersion::V13 } else { TrustVersion::V2005 });
        let suites = inner.get("AlgorithmSuite").map(Self::inside);
        let suite = suites.and_then(|suites| suites.0.iter().find_map(|one| Suite::named(one.local_name())));
        let suite = suite.ok_or_else(|| Error::policy("its algorithm suite is not supported"))?;
        if let Some(name) = ["EncryptBeforeSigning", "ProtectTokens"].into_iter().find(|name| inner.get(name).is_some())
        {
            return Err(Error::policy(format!("it asks for {name}")));
        }

        let protection = inner.get("ProtectionToken").and_then(|holder| Self::inside(holder).tokens().next());
        let supporting = self.0.iter().filter(|one| one.local_name().ends_with("SupportingTokens"));
        let supporting: Vec<_> =
            supporting.flat_map(|holder| Self::inside(holder).tokens().collect::<Vec<_>>()).collect();
        let token = match (binding, protection.map(|token| (token.local_name(), token)), supporting.as_slice()) {
            (Binding::Message, Some(("KerberosToken", token)), []) => token,
            (Binding::Message, Some(("X509Token", _)), [token]) if token.local_name() != "KerberosToken" => token,
            (Binding::Transport, None, [token]) => token,
            _ => return Err(Error::policy("it does not ask for exactly one credential that we know")),
        };
        let issued_token =
            (token.local_name() == "IssuedToken").then(|| read_issued_token(token, trust)).transpose()?;
        let credential = match (token.local_name(), &issued_token) {
            ("UsernameToken", _) => CredentialKind::Password,
            ("KerberosToken", _) => CredentialKind::Kerberos,
            ("X509Token", _) => CredentialKind::Certificate,
            (_, Some(IssuedToken { issuer: Some(issuer), .. })) if claims::is_self_issuer(&issuer.address) => {
                CredentialKind::SelfIssued
            }
            (_, Some(_)) => CredentialKind::IssuedToken,
            (other, None) => return Err(Error::policy(format!("it asks for a {other}"))),
        };
        let extras = Extras {
            derived_keys: protection.is_some_and(|token| Self::inside(token).get("RequireDerivedKeys").is_some()),
            encrypted_signature: inner.get("EncryptSignature").is_some(),
            signature_confirmation: self
                .get("Wss11")
                .is_some_and(|wss| Self::inside(wss).get("RequireSignatureConfirmation").is_some()),
        };
        Ok(Port {
            endpoint: Endpoint { route: Route { trust, credential, binding }, suite, extras },
            soap,
            reference,
            issued_token,
            needs_card: self.0.iter().any(|one| one.is(IC, "RequireFederatedIdentityProvisioning")),
            privacy: self
                .0
                .iter()
                .find(|one| one.is(IC, "PrivacyNotice"))
                .map(|one| PrivacyNotice::read(one))
                .transpose()?,
        })
    }
}

fn read_issued_token(token: &Element, trust: TrustVersion) -> Result<IssuedToken, Error> {
    let parameters = Assertions(token.children().collect());
    let issuer = parameters.get("Issuer").map(EndpointReference::read).transpose()?;
    let template = parameters.get("RequestSecurityTokenTemplate").map(|one| TokenRequest::read_template(one, trust));
    Ok(IssuedToken {
        issuer: issuer.filter(|issuer| issuer.address != crate::protocol::soap::ANONYMOUS),
        template: template.transpose()?.unwrap_or_default(),
    })
}
