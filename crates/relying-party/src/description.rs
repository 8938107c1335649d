//! The WSDL and metadata of a guarded service.

use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::claims::{self, Wanted};
use infocard_protocol::crypto::{Certificate, read_certificates};
use infocard_protocol::endpoint::{Binding, Endpoint};
use infocard_protocol::policy::{BoundEndpoint, Definitions, IssuedToken, Operation, Payload, Port, PortType};
use infocard_protocol::reference::EndpointReference;
use infocard_protocol::soap::SoapVersion;
use infocard_protocol::trust::{KeyType, TokenRequest};
use infocard_protocol::xml::{Element, is_nc_name, quoted};

use super::{Error, Verifier};

/// What a [`WebService`](crate::WebService) tells its callers: its operations, and the token that they need.
///
/// The address, the binding and the issuer come from the service itself, so they cannot differ from what it checks.
///
/// ```
/// use infocard_relying_party::{ServiceDescription, Verifier, WebService};
///
/// let address = "https://shop.example/orders";
/// let service = WebService::transport(address, Verifier::new(address).accept_self_issued());
/// let description = ServiceDescription::new("Orders", "urn:shop")
///     .operation("Order", "urn:shop:Order", "Ordered", "urn:shop:Ordered")
///     .require("givenname");
/// let wsdl = service.wsdl(&description)?;
/// # assert!(wsdl.contains("issuer/self"));
/// # Ok::<(), infocard_relying_party::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ServiceDescription {
    name: String,
    namespace: String,
    operations: Vec<Operation>,
    template: TokenRequest,
    issuer_policy: Option<String>,
    chain: Vec<Certificate>,
    privacy: Option<PrivacyNotice>,
}

impl ServiceDescription {
    /// `namespace` is that of the service and of its messages' elements. It asks for a public proof key and no claim.
    pub fn new(name: impl Into<String>, namespace: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            namespace: namespace.into(),
            operations: Vec::new(),
            template: TokenRequest { key_type: Some(KeyType::Public), ..TokenRequest::default() },
            issuer_policy: None,
            chain: Vec::new(),
            privacy: None,
        }
    }

    /// Adds an operation: the element and the action of its request, and those of its reply. Their content is open.
    pub fn operation(mut self, request: &str, action: &str, reply: &str, reply_action: &str) -> Self {
        let payload = |direction: &str, element: &str, action: &str| Payload {
            message: format!("{request}{direction}"),
            element: element.into(),
            action: action.into(),
        };
        let (input, output) = (payload("In", request, action), payload("Out", reply, reply_action));
        self.operations.push(Operation { name: request.into(), input, output });
        self
    }

    /// Adds a claim that the token must hold: a URI, or the short name of one of the profile's claims.
    pub fn require(mut self, claim: &str) -> Self {
        self.template.claims.get_or_insert_default().push(Wanted::required(&claims::uri_of(claim)));
        self
    }

    /// Adds a claim that the user may leave out.
    pub fn request(mut self, claim: &str) -> Self {
        self.template.claims.get_or_insert_default().push(Wanted::optional(&claims::uri_of(claim)));
        self
    }

    /// Asks for this token type, such as `urn:oasis:names:tc:SAML:2.0:assertion`.
    pub fn token_type(mut self, uri: impl Into<String>) -> Self {
        self.template.token_type = Some(uri.into());
        self
    }

    /// Asks for a symmetric proof key, which needs a [`certificate`](Self::certificate).
    pub fn symmetric_key(mut self) -> Self {
        self.template.key_type = Some(KeyType::Symmetric);
        self
    }

    /// The https address of the issuer's WSDL, for callers that have no card.
    pub fn issuer_policy(self, address: impl Into<String>) -> Self {
        Self { issuer_policy: Some(address.into()), ..self }
    }

    /// The certificate to which callers encrypt, with its issuers, in PEM or DER. The verifier must have its key.
    /// WCF takes it to be the TLS certificate too.
    pub fn certificate(self, certificates: &[u8]) -> Result<Self, Error> {
        let all = read_certificates(certificates).map_err(Error::setup)?;
        Ok(Self { chain: Certificate::leaf_of(&all).map_err(Error::setup)?.chain_in(&all), ..self })
    }

    /// Where the service's privacy notice is. Versions start at 1, and selectors tell the user of a new one.
    pub fn privacy_notice(self, url: impl Into<String>, version: u32) -> Self {
        Self { privacy: Some(PrivacyNotice::new(url.into(), version)), ..self }
    }

    pub(super) fn to_wsdl(&self, address: &str, endpoint: Endpoint, verifier: &Verifier) -> Result<Element, Error> {
        self.check_names()?;
        self.check_certificate(endpoint, verifier)?;
        let applies_to = (verifier.audience != address).then(|| EndpointReference::new(&verifier.audience));
        let port = Port {
            endpoint,
            soap: SoapVersion::V12,
            reference: EndpointReference { chain: self.chain.clone(), ..EndpointReference::new(address) },
            issued_token: Some(IssuedToken {
                issuer: self.issuer(verifier)?,
                template: TokenRequest { applies_to, ..self.template.clone() },
            }),
            needs_card: false,
            privacy: self.privacy.clone(),
        };
        let (name, schema) = (|| self.name.clone(), ("tns", self.namespace.clone()));
        let definitions = Definitions {
            service: &self.name,
            namespace: &self.namespace,
            port_types: vec![PortType { name: name(), schema, allows_text: true, operations: self.operations.clone() }],
            endpoints: vec![BoundEndpoint { names: vec![name()], port_type: name(), port: &port, aliases: &[] }],
        };
        Ok(definitions.to_element())
    }

    /// A policy can name one issuer. If the verifier trusts several, it names none, and the user chooses.
    fn issuer(&self, verifier: &Verifier) -> Result<Option<EndpointReference>, Error> {
        let names = verifier.issuers.iter().map(|issuer| issuer.name.as_str());
        let mut names = names.chain(verifier.self_issued.then_some(claims::SELF_ISSUER));
        let first = names.next().ok_or_else(|| Error::setup("the verifier trusts no issuer"))?;
        let only = names.all(|name| name == first).then(|| EndpointReference::new(first));
        if only.is_none() && self.issuer_policy.is_some() {
            return Err(Error::setup("an issuer's policy can be named only if the verifier trusts just one issuer"));
        }
        Ok(only.map(|issuer| EndpointReference { metadata: self.issuer_policy.clone(), ..issuer }))
    }

    fn check_names(&self) -> Result<(), Error> {
        let elements = self.operations.iter().flat_map(|one| [&one.input.element, &one.output.element]);
        if let Some(name) = elements.chain([&self.name]).find(|name| !is_nc_name(name)) {
            return Err(Error::setup(format!("{} is no XML name without a prefix", quoted(name))));
        }
        let names: std::collections::HashSet<_> = self.operations.iter().map(|one| &one.name).collect();
        let faults = [
            (url::Url::parse(&self.namespace).is_err(), "a service's namespace must be an absolute URI"),
            (names.is_empty(), "a service needs an operation"),
            (names.len() < self.operations.len(), "each operation needs a request element of its own"),
        ];
        faults.into_iter().find(|(found, _)| *found).map_or(Ok(()), |(_, cause)| Err(Error::setup(cause)))
    }

    fn check_certificate(&self, endpoint: Endpoint, verifier: &Verifier) -> Result<(), Error> {
        let is_needed =
            endpoint.route.binding == Binding::Message || self.template.key_type == Some(KeyType::Symmetric);
        match self.chain.first() {
            None if is_needed => {
                Err(Error::setup("the symmetric binding and a symmetric proof key need a certificate"))
            }
            Some(leaf) if !verifier.decryption.iter().any(|key| leaf.key() == Ok(key.public())) => {
                Err(Error::setup("the verifier lacks the certificate's key; give it to Verifier::decrypt_with"))
            }
            _ => Ok(()),
        }
    }
}
