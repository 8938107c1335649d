//! Writes a WSDL that stands alone, and imports nothing.

use super::Port;
use super::assertions::{endpoint_policy, message_policy};
use crate::endpoint::{Binding, TrustVersion};
use crate::ns::{DS, IC, MEX, WSA, WSAW, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSID, WSP, WSU, XS};
use crate::soap::{Message, ReplyContext, SoapVersion};
use crate::xml::{Element, Namespace};

pub struct Definitions<'a> {
    pub service: &'a str,
    pub namespace: &'a str,
    pub port_types: Vec<PortType>,
    pub endpoints: Vec<BoundEndpoint<'a>>,
}

pub struct PortType {
    pub name: String,
    /// The prefix and the namespace of its messages' elements.
    pub schema: (&'static str, String),
    /// Whether those elements may hold text.
    pub allows_text: bool,
    pub operations: Vec<Operation>,
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub name: String,
    pub input: Payload,
    pub output: Payload,
}

/// A message whose body is one element of any content.
#[derive(Clone, Debug)]
pub struct Payload {
    pub message: String,
    pub element: String,
    pub action: String,
}

/// One policy, with a binding and a port under each of its names.
pub struct BoundEndpoint<'a> {
    /// The last one names the policy too.
    pub names: Vec<String>,
    pub port_type: String,
    pub port: &'a Port,
    /// Further addresses of the port.
    pub aliases: &'a [Port],
}

/// The reply to a WS-Transfer Get.
pub fn get_response(context: &ReplyContext, wsdl: Element) -> Element {
    let namespace = wsdl.attribute("targetNamespace").map(str::to_owned);
    let section = MEX.element("MetadataSection").with_attribute("Dialect", WSDL.uri);
    let section = section.with_optional_attribute("Identifier", namespace).with(wsdl);
    let action = "http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse".into();
    Message::reply(context, action, MEX.element("Metadata").with(section)).unprotected()
}

impl Definitions<'_> {
    pub fn to_element(&self) -> Element {
        let Self { service, namespace, port_types, endpoints } = self;
        let policies = endpoints.iter().map(|one| endpoint_policy(one.port, one.policy_id()));
        let routes = || endpoints.iter().map(|one| one.port.endpoint.route);
        let protected = TrustVersion::ALL
            .into_iter()
            .filter(|trust| routes().any(|route| route.trust == *trust && route.binding == Binding::Message));

        let used = routes().map(|route| route.trust.namespace()).chain(endpoints.iter().map(|one| soap(one.port)));
        let root = [XS, WSP, WSU, WSA, WSAW, WSID, DS, IC]
            .into_iter()
            .chain(used)
            .fold(WSDL.element("definitions").declaring_uri("tns", namespace), Element::declaring);
        let ports = endpoints.iter().flat_map(BoundEndpoint::ports);
        root.with_attribute("name", service.to_string())
            .with_attribute("targetNamespace", namespace.to_string())
            .with_all(policies)
            .with_all(protected.map(|trust| message_policy(trust, format!("M_{trust}"))))
            .with(WSDL.element("types").with_all(port_types.iter().map(PortType::schema)))
            .with_all(port_types.iter().flat_map(PortType::messages))
            .with_all(port_types.iter().map(PortType::to_element))
            .with_all(endpoints.iter().flat_map(|one| one.bindings(port_types)))
            .with(named("service", service).with_all(ports))
    }
}

impl PortType {
    fn schema(&self) -> Element {
        let lax = |name: &'static str| XS.element(name).with_attribute("processContents", "lax");
        let any = lax("any").with_attribute("minOccurs", "0").with_attribute("maxOccurs", "unbounded");
        let open = XS.element("complexType").with_optional_attribute("mixed", self.allows_text.then_some("true"));
        let open = open.with(XS.element("sequence").with(any)).with(lax("anyAttribute"));
        let payloads = self.operations.iter().flat_map(|one| [&one.input, &one.output]);
        let elements: std::collections::BTreeSet<_> = payloads.map(|payload| payload.element.clone()).collect();
        XS.element("schema")
            .with_attribute("targetNamespace", self.schema.1.clone())
            .with_attribute("elementFormDefault", "qualified")
            .with_all(
                elements.into_iter().map(|name| XS.element("element").with_attribute("name", name).with(open.clone())),
            )
    }

    fn messages(&self) -> impl Iterator<Item = Element> {
        let payloads = self.operations.iter().flat_map(|one| [("request", &one.input), ("response", &one.output)]);
        payloads.map(|(part, payload)| {
            let element = format!("{}:{}", self.schema.0, payload.element);
            named("message", &payload.message).with(named("part", part).with_attribute("element", element))
        })
    }

    fn to_element(&self) -> Element {
        let operation = |operation: &Operation| {
            let directions = [("input", &operation.input), ("output", &operation.output)].map(|(name, payload)| {
                WSDL.element(name)
                    .with_attribute_in(WSAW, "Action", payload.action.clone())
                    .with_attribute("message", format!("tns:{}", payload.message))
            });
            named("operation", &operation.name).with_all(directions)
        };
        named("portType", &self.name).with_all(self.operations.iter().map(operation))
    }
}

impl BoundEndpoint<'_> {
    fn policy_id(&self) -> String {
        format!("P_{}", self.names.last().map_or("", String::as_str))
    }

    fn bindings(&self, port_types: &[PortType]) -> Vec<Element> {
        let (soap, route) = (soap(self.port), self.port.endpoint.route);
        let policy = |id: String| WSP.element("PolicyReference").with_attribute("URI", format!("#{id}"));
        let directions = ["input", "output"].map(|name| {
            let protection = (route.binding == Binding::Message).then(|| policy(format!("M_{}", route.trust)));
            WSDL.element(name).with_all(protection).with(soap.element("body").with_attribute("use", "literal"))
        });
        let operations = port_types.iter().filter(|one| one.name == self.port_type).flat_map(|one| &one.operations);
        let operations = operations.map(|operation| {
            let action = soap.element("operation").with_attribute("soapAction", operation.input.action.clone());
            named("operation", &operation.name)
                .with(action.with_attribute("style", "document"))
                .with_all(directions.clone())
        });
        let binding = WSDL
            .element("binding")
            .with_attribute("type", format!("tns:{}", self.port_type))
            .with(policy(self.policy_id()))
            .with(soap.element("binding").with_attribute("transport", "http://schemas.xmlsoap.org/soap/http"))
            .with_all(operations);
        self.names.iter().map(|name| binding.clone().with_attribute("name", name.clone())).collect()
    }

    fn ports(&self) -> impl Iterator<Item = Element> {
        self.names.iter().flat_map(|name| {
            [self.port].into_iter().chain(self.aliases).enumerate().map(move |(number, port)| {
                named("port", &if number == 0 { name.clone() } else { format!("{name}_alias{number}") })
                    .with_attribute("binding", format!("tns:{name}"))
                    .with(soap(port).element("address").with_attribute("location", port.reference.address.clone()))
                    .with(port.reference.to_element())
            })
        })
    }
}

fn named(kind: &'static str, name: &str) -> Element {
    WSDL.element(kind).with_attribute("name", name.to_owned())
}

fn soap(port: &Port) -> Namespace {
    if port.soap == SoapVersion::V11 { WSDL_SOAP11 } else { WSDL_SOAP12 }
}
