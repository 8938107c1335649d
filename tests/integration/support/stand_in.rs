//! A site that takes a provider's place in a wallet's cards, so that a test can read what the selector sends.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::post;
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::provider::metadata::WsdlOf;
use infocard::internals::xml::Element;

use super::site::Site;
use super::{TestProvider, parse, route};

pub struct StandIn(pub Site);

impl TestProvider {
    /// It publishes the policy of a WS-Trust 2005 transport endpoint, and answers each request with a made-up token
    /// and the elements in `extra`. The cards that are in the wallet now lead to it.
    pub async fn stand_in(&self, credential: &str, extra: &str) -> StandIn {
        let route = route(&format!("2005/{credential}/transport"));
        let wsdl = self.metadata.wsdl(WsdlOf::One(route), SoapVersion::V12).await.unwrap().to_xml();
        let reply = format!(
            "<s:Envelope xmlns:s='http://www.w3.org/2003/05/soap-envelope'><s:Header/><s:Body>\
             <RequestSecurityTokenResponse xmlns='http://schemas.xmlsoap.org/ws/2005/02/trust'>\
             <RequestedSecurityToken><Pass xmlns='urn:made-up'/></RequestedSecurityToken>{extra}\
             </RequestSecurityTokenResponse></s:Body></s:Envelope>"
        );
        let soap = |xml: String| post(([(CONTENT_TYPE, "application/soap+xml")], xml));
        let site = Site::https(|url| {
            Router::new()
                .route(&format!("{}/mex", route.path()), soap(wsdl.replace(&self.url, url)))
                .route(&route.path(), soap(reply))
        });
        self.folder.write("wallet/wallet.json", self.folder.read("wallet/wallet.json").replace(&self.url, &site.url));
        StandIn(site)
    }
}

impl StandIn {
    pub fn last_request(&self) -> Element {
        parse(self.0.seen().pop().unwrap().body)
    }
}
