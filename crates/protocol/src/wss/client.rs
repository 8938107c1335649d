//! A request as a client sends it, and the check of its reply.

use jiff::Timestamp;

use super::header::Header;
use super::open::{Decrypted, encrypted_body};
use super::protect::{Endorser, SecurityContent, Session, with_security};
use super::{PASSWORD_TEXT, PROOF_SIGNATURE_ID, X509_TOKEN, timestamp};
use crate::crypto::kerberos::Initiated;
use crate::crypto::{self, Certificate, Identity, PrivateKey, Secret};
use crate::endpoint::{Binding, Endpoint};
use crate::fault::ReceivedFault;
use crate::ns::{WSA, WSSE, WSU};
use crate::soap::{Envelope, Message, SoapVersion, new_message_id};
use crate::xml::{Element, base64, parse_base64};
use crate::xmlsec::{EncryptedKey, KeyName, Signer, SigningKey, key_info, public_key_info};
use crate::{Error, Limits, new_id};

const TOKEN_ID: &str = "_token";
const KEY_ID: &str = "_key";

pub struct Call<'a> {
    pub endpoint: Endpoint,
    pub soap: SoapVersion,
    pub address: &'a str,
    pub action: String,
    /// Needed on the message binding, except with Kerberos.
    pub service_certificate: Option<&'a Certificate>,
    pub credential: &'a ClientCredential,
    /// A key of which to prove possession.
    pub proof_key: Option<&'a PrivateKey>,
}

#[allow(clippy::large_enum_variant, reason = "a client holds one at a time")]
pub enum ClientCredential {
    Password {
        user: String,
        password: zeroize::Zeroizing<String>,
    },
    Kerberos(Initiated),
    Certificate(Identity),
    /// A holder-of-key token, the reference by which to name it, and its key.
    Token {
        token: Element,
        reference: Element,
        key: PossessedKey,
    },
    /// A token with no proof key. On the message binding it must be encrypted to the service already.
    Bearer(Element),
}

#[derive(Clone)]
pub enum PossessedKey {
    Private(PrivateKey),
    Symmetric(Secret),
}

/// What is needed to check the reply to a request that was sent.
pub struct Pending {
    message_id: String,
    endpoint: Endpoint,
    session: Option<Session>,
    signatures: Vec<Vec<u8>>,
}

pub enum Reply {
    Content(Element),
    Fault(ReceivedFault),
}

impl Call<'_> {
    pub fn secure(&self, content: Element, now: Timestamp) -> Result<(Element, Pending), Error> {
        let message_id = new_message_id();
        let message = Message::request(self.soap, self.action.clone(), self.address, &message_id, Some(content));
        let pending = Pending { message_id, endpoint: self.endpoint, session: None, signatures: Vec::new() };
        if self.endpoint.route.binding == Binding::Transport {
            return Ok((self.over_transport(message, now)?, pending));
        }
        let mut additions = SecurityContent { endorsers: self.endorsers(), ..SecurityContent::default() };
        let (key, name) = if let ClientCredential::Kerberos(ticket) = self.credential {
            additions.key_token = Some(self.token());
            (ticket.key.clone(), TOKEN_ID)
        } else {
            let certificate =
                self.service_certificate.ok_or_else(|| Error::policy("the service publishes no certificate"))?;
            let key = crypto::random(self.endpoint.suite.cipher().key_length())?;
            additions.key_token =
                Some(EncryptedKey::wrap(&key, certificate)?.to_element().with_attribute("Id", KEY_ID));
            match self.credential {
                ClientCredential::Password { .. } => additions.signed.push((self.token(), true)),
                // It has no key to endorse with, so only the primary signature ties it to the message.
                ClientCredential::Bearer(_) => additions.signed.push((self.token(), false)),
                _ => additions.unsigned.push(self.token()),
            }
            (key, KEY_ID)
        };
        let (suite, extras) = (self.endpoint.suite, self.endpoint.extras);
        let derives = extras.derived_keys || key.len() != suite.cipher().key_length();
        let session = Session {
            key,
            name: KeyName::Id(name.into()),
            suite,
            hash: suite.hash(),
            digest: suite.hash(),
            derivation: derives.then(|| self.endpoint.route.trust.conversation_namespace()),
            encrypts_signatures: extras.encrypted_signature,
        };
        let (envelope, signatures) = session.protect(message, additions, now)?;
        Ok((envelope, Pending { session: Some(session), signatures, ..pending }))
    }

    fn over_transport(&self, mut message: Message, now: Timestamp) -> Result<Element, Error> {
        let named =
            |header: Element| if header.is(WSA, "To") { header.with_attribute_in(WSU, "Id", "_to") } else { header };
        message.headers = message.headers.into_iter().map(named).collect();
        // A fresh id makes each signature differ, even within one millisecond.
        let timestamp = timestamp::write(new_id(), now);
        let targets = || [&timestamp].into_iter().chain(message.headers.iter().filter(|header| header.is(WSA, "To")));
        let signatures = self.endorsers().into_iter().map(|one| one.sign(targets())).collect::<Result<Vec<_>, _>>()?;
        Ok(with_security(message, [timestamp, self.token()].into_iter().chain(signatures).collect()))
    }

    fn token(&self) -> Element {
        let binary = |kind: &'static str, bytes: &[u8]| {
            WSSE.text("BinarySecurityToken", base64(bytes))
                .with_attribute_in(WSU, "Id", TOKEN_ID)
                .with_attribute("ValueType", kind)
                .with_attribute("EncodingType", KeyName::BASE64)
        };
        match self.credential {
            ClientCredential::Password { user, password } => WSSE
                .element("UsernameToken")
                .with(WSSE.text("Username", user.clone()))
                .with(WSSE.text("Password", password.to_string()).with_attribute("Type", PASSWORD_TEXT)),
            ClientCredential::Kerberos(ticket) => binary(KeyName::KERBEROS, &ticket.token),
            ClientCredential::Certificate(identity) => binary(X509_TOKEN, identity.certificate.der()),
            ClientCredential::Token { token, .. } | ClientCredential::Bearer(token) => token.clone(),
        }
    }

    fn endorsers(&self) -> Vec<Endorser<'_>> {
        let by_id = || KeyName::Id(TOKEN_ID.into()).to_reference();
        let credential = match self.credential {
            ClientCredential::Password { .. } | ClientCredential::Bearer(_) => None,
            ClientCredential::Kerberos(_) if self.endpoint.route.binding == Binding::Message => None,
            ClientCredential::Kerberos(ticket) => Some((SigningKey::Hmac(&ticket.key), by_id())),
            ClientCredential::Certificate(identity) => Some((SigningKey::Rsa(&identity.key), by_id())),
            ClientCredential::Token { reference, key, .. } => match key {
                PossessedKey::Private(key) => Some((SigningKey::Rsa(key), reference.clone())),
                PossessedKey::Symmetric(key) => Some((SigningKey::Hmac(key), reference.clone())),
            },
        };
        let hash = self.endpoint.suite.hash();
        let endorser = |key, info, id| Endorser { signer: Signer::new(key, hash, info), id };
        let credential = credential.map(|(key, reference)| endorser(key, key_info(reference), "_endorsement"));
        let proof =
            self.proof_key.map(|key| endorser(SigningKey::Rsa(key), public_key_info(key.public()), PROOF_SIGNATURE_ID));
        credential.into_iter().chain(proof).collect()
    }
}

impl Pending {
    /// A fault may come unprotected: the service may not have got as far as the key.
    pub fn open(&self, reply: &[u8], limits: &Limits, now: Timestamp) -> Result<Reply, Error> {
        let envelope = Envelope::read(reply, limits)?;
        let content = envelope.body()?.only_child()?;
        if let Some(fault) = ReceivedFault::read(content) {
            return Ok(Reply::Fault(fault));
        }
        let relates_to = envelope.value("RelatesTo")?;
        if relates_to.map_or(self.session.is_some(), |id| id != self.message_id) {
            return Err(Error::check("the reply answers another request"));
        }
        let content = match &self.session {
            Some(session) => self.open_message(&envelope, session, limits, now)?,
            None => content.detached(),
        };
        Ok(ReceivedFault::read(&content).map_or(Reply::Content(content), Reply::Fault))
    }

    fn open_message(
        &self,
        envelope: &Envelope,
        session: &Session,
        limits: &Limits,
        now: Timestamp,
    ) -> Result<Element, Error> {
        let header = Header::read(envelope, limits)?;
        timestamp::check(header.timestamp.ok_or_else(|| Error::policy("the reply has no Timestamp"))?, now, limits)?;
        let body = encrypted_body(envelope, &header, session.suite)?;
        let decrypted = Decrypted::new(envelope, &header, &body, &session.key, limits)?;
        let opened = decrypted.verify(envelope, header, (&session.key, session.name.clone()), session.suite, limits)?;
        if self.endpoint.extras.signature_confirmation {
            let confirmed: Vec<_> =
                opened.header.confirmations.iter().filter_map(|one| parse_base64(one.attribute("Value")?)).collect();
            if !self.signatures.iter().all(|value| confirmed.contains(value)) {
                return Err(Error::check("the reply does not confirm the request's signatures"));
            }
        }
        Ok(opened.body.element().only_child()?.detached())
    }
}
