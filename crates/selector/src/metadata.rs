//! Fetches a party's metadata (WS-MetadataExchange).

use infocard_protocol::address::normalise;
use infocard_protocol::fault::ReceivedFault;
use infocard_protocol::ns::{MEX, WSA, WSDL, WSP, WSP_15};
use infocard_protocol::policy::{GET_ACTION, Port, WsdlPort, read_ports};
use infocard_protocol::soap::{Message, SoapVersion, new_message_id};
use infocard_protocol::xml::{self, Element};

use super::Error;
use super::error::any_of;
use super::http::Http;
use super::party::is_same_origin;

const MOST_SECTIONS_FETCHED: usize = 8;

impl Http {
    /// Each way in which the service can be called, and its actions.
    pub async fn service_at(&self, address: &str, policy: &str) -> Result<(Vec<Port>, Vec<String>), Error> {
        let described = self.ports_at(address, policy).await?;
        let actions = described.iter().min_by_key(|one| one.port.is_err()).map(|one| one.actions.clone());
        let actions = actions.ok_or_else(|| Error::refused(format!("{policy} does not describe {address}")))?;
        let ports = any_of(described.into_iter().flat_map(WsdlPort::alternatives));
        Ok((ports.map_err(|cause| Error::refused(format!("{address} cannot be called: {cause}")))?, actions))
    }

    /// The ports at `address`, of which there may be none.
    pub async fn ports_at(&self, address: &str, metadata: &str) -> Result<Vec<WsdlPort>, Error> {
        let mut described = self.ports(metadata).await?;
        described.retain(|one| normalise(&one.address) == normalise(address));
        Ok(described)
    }

    /// A section may give the address of its content. Only the origin that gave the metadata is asked for that.
    pub async fn ports(&self, metadata: &str) -> Result<Vec<WsdlPort>, Error> {
        let document = self.transfer_get(metadata).await?;
        let mut fetched = Vec::new();
        let elsewhere = sections(&document).filter_map(|section| Some((section, address_of(section)?)));
        let elsewhere = elsewhere.filter(|(_, (address, _))| is_same_origin(address, metadata));
        for (section, (address, is_endpoint)) in elsewhere.take(MOST_SECTIONS_FETCHED).collect::<Vec<_>>() {
            let content = if is_endpoint { self.transfer_get(address).await } else { self.document(address).await };
            // The section may not be needed. If it is, the port says what it lacks.
            let Ok(content) = content else { continue };
            let body = content.children().find(|one| one.local_name() == "Body").filter(|_| is_endpoint);
            let content = body.and_then(|body| body.children().next()).unwrap_or(&content);
            fetched.push(section.holding(Vec::new()).with(content.clone()));
        }
        Ok(read_ports(&document.with_all(fetched))?)
    }

    async fn transfer_get(&self, address: &str) -> Result<Element, Error> {
        let get = Message::request(SoapVersion::V12, GET_ACTION.into(), address, &new_message_id(), None).unprotected();
        let reply = self.post(address, SoapVersion::V12, GET_ACTION, &get).await?;
        let document = xml::parse(&reply, xml::Limits::default())?;
        let fault = document.children().flat_map(Element::children).find_map(ReceivedFault::read);
        fault.map_or(Ok(document), |fault| Err(Error::Fault(fault)))
    }

    async fn document(&self, address: &str) -> Result<Element, Error> {
        Ok(xml::parse(&self.get(address).await?, xml::Limits::default())?)
    }
}

/// The document's own sections with WSDL or policy. Those deep inside a policy are about its issuers.
fn sections(document: &Element) -> impl Iterator<Item = &Element> {
    let holders = document.children().flat_map(Element::children).chain([document]);
    let sections = holders.filter(|one| one.is(MEX, "Metadata")).flat_map(|one| one.all(MEX, "MetadataSection"));
    sections.filter(|one| {
        one.attribute("Dialect").is_some_and(|uri| [WSDL.uri, WSP.uri, WSP_15.uri, MEX.uri].contains(&uri.trim()))
    })
}

/// Where a section's content is, and whether that is an endpoint for WS-Transfer rather than a plain URL.
fn address_of(section: &Element) -> Option<(&str, bool)> {
    match section.only_child().ok()? {
        location if location.is(MEX, "Location") => Some((location.trimmed().ok()?, false)),
        reference if reference.is(MEX, "MetadataReference") => Some((reference.value_of(WSA, "Address").ok()??, true)),
        _ => None,
    }
}

pub fn usual_policy_address(address: &str) -> String {
    format!("{}/mex", address.trim_end_matches('/'))
}
