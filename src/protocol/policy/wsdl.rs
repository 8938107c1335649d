//! The WSDL of a token service. It stands alone, and imports nothing.

use super::Port;
use super::assertions::{endpoint_policy, message_policy};
use crate::protocol::endpoint::{Binding, TrustVersion};
use crate::protocol::ns::{DS, IC, MEX, WSA, WSAW, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSID, WSP, WSU, XS};
use crate::protocol::soap::{Message, ReplyContext, SoapVersion};
use crate::xml::{Element, Namespace};

const TNS: Namespace = Namespace::new("tns", "urn:infocard:sts");

pub fn get_response(context: &ReplyContext, wsdl: Element) -> Element {
    let section =
        MEX.element("MetadataSection").with_attribute("Dialect", WSDL.uri).with_attribute("Identifier", TNS.uri);
    let action = "http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse".into();
    Message::reply(context, action, MEX.element("Metadata").with(section.with(wsdl))).unprotected()
}

/// Ports on one route are further addresses of the first, and share its binding.
pub fn wsdl(addresses: &[Port]) -> Element {
    let routes = || addresses.chunk_by(|one, next| one.endpoint.route == next.endpoint.route);
    let ports: Vec<_> = routes().filter_map(<[Port]>::first).collect();
    let ports = || ports.iter().copied();
    let on = |binding: Binding| ports().filter(move |port| port.endpoint.route.binding == binding);
    let versions: Vec<_> =
        TrustVersion::ALL.into_iter().filter(|one| ports().any(|port| port.endpoint.route.trust == *one)).collect();
    // ADAL takes the last policy that has a user name token, so the transport binding's come last.
    let policies = on(Binding::Message)
        .chain(on(Binding::Transport))
        .map(|port| endpoint_policy(port, format!("P_{}", name(port))));
    let protected = versions.iter().filter(|one| on(Binding::Message).any(|port| port.endpoint.route.trust == **one));

    let namespaces = [TNS, XS, WSP, WSU, WSA, WSAW, WSID, DS, IC].into_iter().chain(ports().map(soap));
    let root = namespaces
        .chain(versions.iter().map(|version| version.namespace()))
        .fold(WSDL.element("definitions"), Element::declaring);
    root.with_attribute("name", "STS")
        .with_attribute("targetNamespace", TNS.uri)
        .with_all(policies)
        .with_all(protected.map(|version| message_policy(*version, format!("M_{version}"))))
        .with(WSDL.element("types").with_all(versions.iter().copied().map(schema)))
        .with_all(versions.iter().copied().flat_map(messages))
        .with_all(versions.iter().copied().map(port_type))
        .with_all(ports().map(binding))
        .with(
            WSDL.element("service")
                .with_attribute("name", "STS")
                .with_all(routes().flat_map(|same| same.iter().enumerate().map(port))),
        )
}

fn name(port: &Port) -> String {
    let route = port.endpoint.route;
    format!("{}_{}_{}", route.credential.name().replace('-', ""), route.binding, route.trust)
}

fn soap(port: &Port) -> Namespace {
    if port.soap == SoapVersion::V11 { WSDL_SOAP11 } else { WSDL_SOAP12 }
}

/// The request's element and the response's.
fn elements(version: TrustVersion) -> [&'static str; 2] {
    ["RequestSecurityToken", version.pick("RequestSecurityTokenResponse", "RequestSecurityTokenResponseCollection")]
}

fn schema(version: TrustVersion) -> Element {
    let lax = |name: &'static str| XS.element(name).with_attribute("processContents", "lax");
    let any = lax("any").with_attribute("minOccurs", "0").with_attribute("maxOccurs", "unbounded");
    let open = XS.element("complexType").with(XS.element("sequence").with(any)).with(lax("anyAttribute"));
    XS.element("schema")
        .with_attribute("targetNamespace", version.namespace().uri)
        .with_attribute("elementFormDefault", "qualified")
        .with_all(elements(version).map(|name| XS.element("element").with_attribute("name", name).with(open.clone())))
}

fn messages(version: TrustVersion) -> [Element; 2] {
    let [request, response] = elements(version);
    [("In", "request", request), ("Out", "response", response)].map(|(direction, part, element)| {
        let element = format!("{}:{element}", version.namespace().prefix);
        let part = WSDL.element("part").with_attribute("name", part).with_attribute("element", element);
        WSDL.element("message").with_attribute("name", format!("{direction}{version}")).with(part)
    })
}

fn port_type(version: TrustVersion) -> Element {
    let directions = [("input", "In", version.request_action()), ("output", "Out", version.reply_action())];
    let directions = directions.map(|(name, message, action)| {
        WSDL.element(name)
            .with_attribute_in(WSAW, "Action", action)
            .with_attribute("message", format!("tns:{message}{version}"))
    });
    let operation = WSDL.element("operation").with_attribute("name", "Issue").with_all(directions);
    WSDL.element("portType").with_attribute("name", format!("Trust{version}")).with(operation)
}

fn binding(port: &Port) -> Element {
    let (soap, route) = (soap(port), port.endpoint.route);
    let policy = |id: String| WSP.element("PolicyReference").with_attribute("URI", format!("#{id}"));
    let directions = ["input", "output"].map(|name| {
        let protection = (route.binding == Binding::Message).then(|| policy(format!("M_{}", route.trust)));
        WSDL.element(name).with_all(protection).with(soap.element("body").with_attribute("use", "literal"))
    });
    let action = soap.element("operation").with_attribute("soapAction", route.trust.request_action());
    WSDL.element("binding")
        .with_attribute("name", name(port))
        .with_attribute("type", format!("tns:Trust{}", route.trust))
        .with(policy(format!("P_{}", name(port))))
        .with(soap.element("binding").with_attribute("transport", "http://schemas.xmlsoap.org/soap/http"))
        .with(
            WSDL.element("operation")
                .with_attribute("name", "Issue")
                .with(action.with_attribute("style", "document"))
                .with_all(directions),
        )
}

fn port((number, port): (usize, &Port)) -> Element {
    WSDL.element("port")
        .with_attribute("name", if number == 0 { name(port) } else { format!("{}_alias{number}", name(port)) })
        .with_attribute("binding", format!("tns:{}", name(port)))
        .with(soap(port).element("address").with_attribute("location", port.reference.address.clone()))
        .with(port.reference.to_element())
}
