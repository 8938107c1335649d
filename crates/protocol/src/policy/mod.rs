//! An endpoint's metadata: WSDL with WS-SecurityPolicy, bare or in a WS-Transfer Get reply.

mod assertions;
mod read;
mod token_service;
mod wsdl;

pub use read::{WsdlPort, read_ports};
pub use token_service::{Names, token_service};
pub use wsdl::{BoundEndpoint, Definitions, Operation, Payload, PortType, get_response};

use super::card::PrivacyNotice;
use super::endpoint::Endpoint;
use super::reference::EndpointReference;
use super::soap::SoapVersion;
use super::trust::TokenRequest;

pub const GET_ACTION: &str = "http://schemas.xmlsoap.org/ws/2004/09/transfer/Get";

#[derive(Clone, Debug)]
pub struct Port {
    pub endpoint: Endpoint,
    pub soap: SoapVersion,
    pub reference: EndpointReference,
    /// The token that the endpoint takes as its credential, if it takes one.
    pub issued_token: Option<IssuedToken>,
    /// Whether clients are told to get a card first (Information Card Profile 4.2.1).
    pub needs_card: bool,
    pub privacy: Option<PrivacyNotice>,
}

#[derive(Clone, Debug, Default)]
pub struct IssuedToken {
    /// None means any issuer.
    pub issuer: Option<EndpointReference>,
    pub template: TokenRequest,
}
