//! A request on the message binding, built without our client so that any part can be left out.

use infocard::internals::crypto::{Cipher, Hash, Identity, random};
use infocard::internals::protocol::ns::{WSSE, WSU, XENC};
use infocard::internals::protocol::saml::is_token;
use infocard::internals::protocol::soap::{Message, SoapVersion, new_message_id};
use infocard::internals::protocol::xmlsec::{EncryptedKey, Signer, SigningKey, Target};
use infocard::internals::xml::{Element, base64, format_time, parse_base64};

use super::request::{Reply, Request};
use super::{TestProvider, replaced};

const SIGNED_PARTS: [&str; 6] = ["Timestamp", "Action", "MessageID", "ReplyTo", "To", "Body"];

pub struct Forgery<'a> {
    pub request: Request<'a>,
    pub token: Element,
    pub encrypts_token: bool,
    pub signed: Vec<&'static str>,
    /// Whose key endorses, and which parts.
    pub endorsement: Option<(SigningKey<'a>, &'static str)>,
    pub cipher: Cipher,
    /// Replaces the body's plain text.
    pub plain: Option<&'static str>,
    /// Further content for the Security header, which is encrypted and not signed.
    pub hidden: Option<&'a str>,
}

impl<'a> Forgery<'a> {
    pub fn by_password(provider: &'a TestProvider, version: &str) -> Self {
        Self {
            request: provider.cardless().on(&format!("{version}/password/message")),
            token: WSSE.element("UsernameToken").with(WSSE.text("Username", "zoe")).with(WSSE.text("Password", "pw")),
            encrypts_token: true,
            signed: [&SIGNED_PARTS[..], &["UsernameToken"]].concat(),
            endorsement: None,
            cipher: Cipher::Aes256Cbc,
            plain: None,
            hidden: None,
        }
    }

    pub fn by_certificate(provider: &'a TestProvider, identity: &'a Identity) -> Self {
        let kind = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3";
        Self {
            request: provider.cardless().on("2005/certificate/message"),
            token: WSSE
                .text("BinarySecurityToken", base64(identity.certificate.der()))
                .with_attribute("ValueType", kind),
            encrypts_token: false,
            endorsement: Some((SigningKey::Rsa(&identity.key), "Signature")),
            ..Self::by_password(provider, "2005")
        }
    }

    pub async fn send(&self) -> Reply {
        let (route, soap, key) =
            (self.request.endpoint.route, SoapVersion::V12, random(self.cipher.key_length()).unwrap());
        let named = |element: Element| {
            let name = element.local_name().to_owned();
            element.with_attribute_in(WSU, "Id", name)
        };
        let sign = |key, targets: Vec<&Element>| {
            Signer { key, hash: Hash::Sha1, digest: Hash::Sha1, key_info: None }
                .sign(targets.into_iter().map(Target::Detached))
                .unwrap()
        };
        let encrypt = |plain: &str| {
            let algorithm = format!("http://www.w3.org/2001/04/xmlenc#aes{}-cbc", key.len() * 8);
            let value = XENC.text("CipherValue", base64(self.cipher.encrypt(&key, plain.as_bytes()).unwrap()));
            XENC.element("EncryptedData")
                .with(XENC.element("EncryptionMethod").with_attribute("Algorithm", algorithm))
                .with(XENC.element("CipherData").with(value))
        };
        let to = self.request.provider.settings.address(&route.path());
        let headers: Vec<_> = Message::request(soap, route.trust.request_action(), &to, &new_message_id(), None)
            .headers
            .into_iter()
            .map(named)
            .collect();
        let timestamp = named(WSU.element("Timestamp").with(WSU.text("Created", format_time(self.request.now))));
        // A SAML token is signed, so it can be given no id.
        let token = if is_token(&self.token) { self.token.clone() } else { named(self.token.clone()) };
        let content = self.request.body.to_element(route.trust, None);
        let body = named(soap.namespace().element("Body").with(content.clone()));
        let parts: Vec<_> = headers.iter().chain([&timestamp, &token, &body]).collect();
        let primary = named(sign(
            SigningKey::Hmac(&key),
            parts.iter().copied().filter(|part| self.signed.contains(&part.local_name())).collect(),
        ));
        let endorsed =
            |name: &str| parts.iter().copied().chain([&primary]).filter(|part| part.local_name() == name).collect();
        let endorsement = self.endorsement.map(|(key, name)| sign(key, endorsed(name)));

        let wrapped = EncryptedKey::wrap(&key, &self.request.provider.config().await.unwrap().keys.encryption)
            .unwrap()
            .to_element();
        let token = if self.encrypts_token { encrypt(&token.to_xml()) } else { token };
        let security = WSSE
            .element("Security")
            .with_all([timestamp, wrapped, token, primary])
            .with_all(endorsement)
            .with_all(self.hidden.map(encrypt));
        let body = body.holding(Vec::new()).with(encrypt(self.plain.unwrap_or(&content.to_xml())));
        self.request.post(&soap.envelope([headers, vec![security]].concat(), body).to_xml()).await
    }
}

/// Flips a bit in the base64 that follows the last `after`, counting bytes from its end.
pub fn flipped(xml: &str, after: &str, from_end: usize) -> String {
    let old = xml[xml.rfind(after).unwrap() + after.len()..].split('<').next().unwrap();
    let mut bytes = parse_base64(old).unwrap();
    let at = bytes.len() - from_end;
    bytes[at] ^= 0x40;
    replaced(xml, old, &base64(bytes))
}
