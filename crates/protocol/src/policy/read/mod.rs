//! Finds the endpoints that we can speak to in another party's metadata.

mod attachment;
mod normal_form;

use self::attachment::Policies;
use self::normal_form::{Alternative, NOT_SUPPORTED};
use super::{IssuedToken, Port};
use crate::card::PrivacyNotice;
use crate::endpoint::{Binding, CredentialKind, Endpoint, Extras, Route, Suite, TrustVersion};
use crate::ns::{IC, SP_12, SP_2005, WSA, WSDL, WSDL_SOAP11, WSDL_SOAP12};
use crate::reference::EndpointReference;
use crate::soap::SoapVersion;
use crate::trust::TokenRequest;
use crate::xml::{Element, collapsed};
use crate::{Error, claims};

const MOST_PORTS: usize = 256;
/// The limit on the alternatives of all ports together, because each holds its own copy of a policy's template.
const MOST_ALTERNATIVES: usize = 512;

/// A port of a WSDL.
pub struct WsdlPort {
    pub address: String,
    /// The action of each operation.
    pub actions: Vec<String>,
    /// The port under the first alternative of its policy that we can meet, or why we can meet none.
    pub port: Result<Port, Error>,
    /// The port under each later alternative that we can meet.
    pub others: Vec<Port>,
}

impl WsdlPort {
    /// Each way in which the port can be called, or why there is none.
    pub fn alternatives(self) -> impl Iterator<Item = Result<Port, Error>> {
        std::iter::once(self.port).chain(self.others.into_iter().map(Ok))
    }
}

/// Reads a bare WSDL, or any document with WSDL sections in it.
pub fn read_ports(document: &Element) -> Result<Vec<WsdlPort>, Error> {
    let sections: Vec<_> = document.descendants().filter(|one| one.is(WSDL, "definitions")).collect();
    if sections.is_empty() {
        return Err(Error::malformed("the metadata holds no WSDL"));
    }
    let parts: Vec<_> = sections.into_iter().flat_map(Element::children).collect();
    let ports = parts.iter().filter(|one| one.is(WSDL, "service")).flat_map(|service| service.all(WSDL, "port"));
    let (policies, mut room) = (Policies::new(document), MOST_ALTERNATIVES);
    ports.take(MOST_PORTS).filter_map(|port| describe(port, &parts, &policies, &mut room).transpose()).collect()
}

/// `room` is the number of alternatives that may still be read.
fn describe<'a>(
    port: &'a Element,
    parts: &[&'a Element],
    policies: &Policies<'a>,
    room: &mut usize,
) -> Result<Option<WsdlPort>, Error> {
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

    let mut read = || {
        let reference = port.optional(WSA, "EndpointReference")?.map(EndpointReference::read).transpose()?;
        let reference = EndpointReference { address: address.clone(), ..reference.unwrap_or_default() };
        let trust = TrustVersion::ALL.into_iter().find(|version| actions.contains(&version.request_action()));
        let alternatives = Alternative::all(policies.attached([binding, port], &address), policies)?;
        *room = room.checked_sub(alternatives.len()).ok_or_else(|| {
            Error::policy(format!("the metadata has more than the limit of {MOST_ALTERNATIVES} alternatives"))
        })?;
        Ok(alternatives.iter().map(|one| one.port(reference.clone(), soap, trust)).collect::<Vec<_>>())
    };
    let mut outcomes = read().unwrap_or_else(|cause| vec![Err(cause)]);
    outcomes.sort_by_key(Result::is_err);
    let mut outcomes = outcomes.into_iter();
    let port = outcomes.next().unwrap_or_else(|| Err(Error::policy("its policy can never be met")));
    Ok(Some(WsdlPort { port, others: outcomes.flatten().collect(), address, actions }))
}

impl Alternative<'_> {
    fn port(
        &self,
        reference: EndpointReference,
        soap: SoapVersion,
        trust: Option<TrustVersion>,
    ) -> Result<Port, Error> {
        let (binding, assertion) = match (self.get("TransportBinding"), self.get("SymmetricBinding")) {
            (Some(assertion), None) => (Binding::Transport, assertion),
            (None, Some(assertion)) => (Binding::Message, assertion),
            _ => return Err(Error::policy("it has neither the transport nor the symmetric binding")),
        };
        let (element, inner) = (assertion.element, &assertion.nested);
        let trust =
            trust.unwrap_or(if element.namespace() == SP_12.uri { TrustVersion::V13 } else { TrustVersion::V2005 });
        let mut suites = inner.get("AlgorithmSuite").into_iter().flat_map(|holder| &holder.nested.0);
        let suite = suites.find_map(|one| Suite::named(one.element.local_name()));
        let suite = suite.ok_or_else(|| Error::policy("its algorithm suite is not supported"))?;
        if let Some(name) = NOT_SUPPORTED.into_iter().find(|name| inner.get(name).is_some()) {
            return Err(Error::policy(format!("it asks for {name}")));
        }

        let protection = inner.get("ProtectionToken").and_then(|holder| holder.nested.ending_in("Token").next());
        let supporting = self.ending_in("SupportingTokens").flat_map(|holder| holder.nested.ending_in("Token"));
        let supporting: Vec<_> = supporting.map(|token| token.element).collect();
        let named = protection.map(|token| (token.element.local_name(), token.element));
        let token = match (binding, named, supporting.as_slice()) {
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
            derived_keys: protection.is_some_and(|token| token.nested.get("RequireDerivedKeys").is_some()),
            encrypted_signature: inner.get("EncryptSignature").is_some(),
            signature_confirmation: self
                .get("Wss11")
                .is_some_and(|wss| wss.nested.get("RequireSignatureConfirmation").is_some()),
        };
        Ok(Port {
            endpoint: Endpoint { route: Route { trust, credential, binding }, suite, extras },
            soap,
            reference,
            issued_token,
            needs_card: self.0.iter().any(|one| one.element.is(IC, "RequireFederatedIdentityProvisioning")),
            privacy: self
                .0
                .iter()
                .find(|one| one.element.is(IC, "PrivacyNotice"))
                .map(|one| PrivacyNotice::read(one.element))
                .transpose()?,
        })
    }
}

fn read_issued_token(token: &Element, trust: TrustVersion) -> Result<IssuedToken, Error> {
    let parameter = |name: &str| token.children().find(|one| one.is(SP_2005, name) || one.is(SP_12, name));
    let issuer = parameter("Issuer").map(EndpointReference::read).transpose()?;
    let template = parameter("RequestSecurityTokenTemplate").map(|one| TokenRequest::read_template(one, trust));
    Ok(IssuedToken {
        issuer: issuer.filter(|issuer| issuer.address != crate::soap::ANONYMOUS),
        template: template.transpose()?.unwrap_or_default(),
    })
}
