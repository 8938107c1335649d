//! Policies written as text, and sites and providers that note what they are sent.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::Html;
use axum::routing::{MethodRouter, get, post};
use infocard::SignInTag;
use infocard::internals::crypto::Certificate;
use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::selector::wallet::StoredCard;
use infocard::internals::selector::{Error, Selector, ServiceCall};
use infocard::internals::xml::{Element, base64};

use crate::support::outside::Folder;
use crate::support::site::{Site, selector_in};
use crate::support::stand_in::StandIn;
use crate::support::wallet::Script;
use crate::support::{TestProvider, claim, keys, parse, replaced};

pub const NAMESPACES: &str = "xmlns:wsp='http://schemas.xmlsoap.org/ws/2004/09/policy' \
    xmlns:sp='http://schemas.xmlsoap.org/ws/2005/07/securitypolicy' xmlns:wsa='http://www.w3.org/2005/08/addressing' \
    xmlns:wst='http://schemas.xmlsoap.org/ws/2005/02/trust' xmlns:ic='http://schemas.xmlsoap.org/ws/2005/05/identity' \
    xmlns:wsu='http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd' xmlns:x='urn:x'";
const SUITE: &str = "<sp:AlgorithmSuite><wsp:Policy><sp:Basic256/></wsp:Policy></sp:AlgorithmSuite>";

pub fn transport() -> String {
    format!("<sp:TransportBinding><wsp:Policy>{SUITE}</wsp:Policy></sp:TransportBinding>")
}

pub fn symmetric() -> String {
    let token = "<sp:ProtectionToken><wsp:Policy><sp:X509Token/></wsp:Policy></sp:ProtectionToken>";
    format!("<sp:SymmetricBinding><wsp:Policy>{token}{SUITE}</wsp:Policy></sp:SymmetricBinding>")
}

pub fn issued(issuer: &str, template: &str) -> String {
    format!(
        "<sp:IssuedToken><sp:Issuer><wsa:Address>{issuer}</wsa:Address></sp:Issuer>\
         <sp:RequestSecurityTokenTemplate>{template}</sp:RequestSecurityTokenTemplate></sp:IssuedToken>"
    )
}

pub fn endorsing(tokens: &str) -> String {
    format!("<sp:EndorsingSupportingTokens><wsp:Policy>{tokens}</wsp:Policy></sp:EndorsingSupportingTokens>")
}

/// The transport binding with one issued token.
pub fn asking(issuer: &str, template: &str) -> String {
    transport() + &endorsing(&issued(issuer, template))
}

pub fn requiring(name: &str) -> String {
    format!("<wst:Claims><ic:ClaimType Uri='{}'/></wst:Claims>", claim(name))
}

pub fn self_issued() -> String {
    asking(SELF_ISSUER, &requiring("givenname"))
}

pub fn one_of(alternatives: &[String]) -> String {
    format!("<wsp:ExactlyOne><wsp:All>{}</wsp:All></wsp:ExactlyOne>", alternatives.join("</wsp:All><wsp:All>"))
}

/// Describes `URL/orders`, with the certificate of [`keys::SITE`]. `attached` goes into its binding.
pub fn wsdl(url: &str, attached: &str) -> String {
    let certificate = base64(keys::SITE.certificate.der());
    format!(
        "<definitions xmlns='http://schemas.xmlsoap.org/wsdl/' xmlns:soap='http://schemas.xmlsoap.org/wsdl/soap12/' \
         {NAMESPACES}><binding name='Orders'>{attached}<operation><soap:operation soapAction='urn:order'/></operation>\
         </binding><service><port binding='Orders'><soap:address location='{url}/orders'/><wsa:EndpointReference>\
         <wsa:Address>{url}/orders</wsa:Address>\
         <Identity xmlns='http://schemas.xmlsoap.org/ws/2006/02/addressingidentity'>\
         <KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data><X509Certificate>{certificate}</X509Certificate>\
         </X509Data></KeyInfo></Identity></wsa:EndpointReference></port></service></definitions>"
    )
}

pub fn soap(xml: String) -> MethodRouter {
    post(([(CONTENT_TYPE, "application/soap+xml")], xml))
}

pub fn envelope(content: &str) -> String {
    format!(
        "<s:Envelope xmlns:s='http://www.w3.org/2003/05/soap-envelope'>\
         <s:Header/><s:Body>{content}</s:Body></s:Envelope>"
    )
}

/// Serves the metadata, and answers any order without looking at it.
pub fn orders(metadata: String) -> Router {
    Router::new().route("/orders/mex", soap(metadata)).route("/orders", soap(envelope("<Ordered/>")))
}

pub fn service(policy: &str) -> Site {
    Site::https(|url| orders(wsdl(url, &format!("<wsp:Policy>{policy}</wsp:Policy>"))))
}

/// A service that publishes these certificates, or none.
pub fn service_publishing(chain: &[Certificate], policy: &str) -> Site {
    let encoded: Vec<_> = chain.iter().map(|one| base64(one.der())).collect();
    Site::https(|url| {
        let wsdl = wsdl(url, &format!("<wsp:Policy>{policy}</wsp:Policy>"));
        orders(match chain {
            [] => replaced(
                &wsdl,
                &wsdl[wsdl.find("<Identity").unwrap()..wsdl.find("</wsa:EndpointReference").unwrap()],
                "",
            ),
            _ => replaced(
                &wsdl,
                &base64(keys::SITE.certificate.der()),
                &encoded.join("</X509Certificate><X509Certificate>"),
            ),
        })
    })
}

/// Gives the request as the service got it.
pub async fn order(selector: &Selector, service: &Site, person: &mut Script) -> Result<Element, Error> {
    let address = format!("{}/orders", service.url);
    let call = ServiceCall { address, policy: None, action: None, content: parse("<Order>tea</Order>") };
    assert_eq!(selector.call_service(call, None, person).await?.local_name(), "Ordered");
    Ok(parse(service.seen().pop().unwrap().body))
}

/// Shows a form at `/`, and answers it with "welcome".
pub fn page(tag: &SignInTag) -> Router {
    Router::new().route("/", get(Html(format!("<form method=post>{}</form>", tag.to_object()))).post("welcome"))
}

/// A wallet with the self-issued card `Mine`, and `ca.crt` beside it.
pub fn wallet() -> (Folder, Selector) {
    let folder = Folder::new();
    folder.write("ca.crt", keys::CA.0.certificate.to_pem());
    let selector = selector_in(&folder);
    own_card(&selector);
    (folder, selector)
}

pub fn own_card(selector: &Selector) -> StoredCard {
    selector.new_card("Mine", [(claim("givenname"), vec!["Zoë".into()])].into()).unwrap()
}

pub fn bearer() -> TokenRequest {
    TokenRequest { key_type: Some(KeyType::Bearer), ..TokenRequest::default() }
}

/// Has xmlsec1 decrypt the first encrypted element with the key of [`keys::SITE`].
pub fn decrypted(xml: &str) -> Element {
    let folder = Folder::new();
    folder.write("encrypted.xml", xml);
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    parse(folder.run("xmlsec1 --decrypt --privkey-pem site.key encrypted.xml").ok())
}

/// A wallet whose one card leads to a stand-in, which issues a made-up token.
pub struct Managed {
    pub selector: Selector,
    pub stand_in: StandIn,
    pub issuer: String,
    _provider: TestProvider,
}

impl Managed {
    pub async fn start() -> Self {
        let provider = TestProvider::start().await;
        let selector = provider.selector_with(|options| options.proof_key = None);
        provider.import(&selector, "default", &[]).await;
        let reference = "<RequestedAttachedReference><Name xmlns='urn:made-up'/></RequestedAttachedReference>";
        let stand_in = provider.stand_in("password", reference).await;
        let issuer = selector.wallet.read().unwrap().cards[0].issuer.clone();
        Self { selector, stand_in, issuer, _provider: provider }
    }

    /// The request that the provider gets for a service with this template.
    pub async fn request_for(&self, template: &str, person: &mut Script) -> Result<Element, Error> {
        order(&self.selector, &service(&asking(&self.issuer, template)), person).await?;
        Ok(self.stand_in.last_request())
    }
}
