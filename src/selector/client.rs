//! Speaks to an endpoint as its policy says: a token service, or a web service.

use super::self_issued::symmetric_bits;
use super::{Error, Obtained, Selector};
use crate::crypto::{self, PrivateKey};
use crate::protocol::fault::ReceivedFault;
use crate::protocol::policy::{Described, GET_ACTION, Port, read_ports};
use crate::protocol::soap::{Message, SoapVersion, new_message_id};
use crate::protocol::trust::{KeyType, TokenRequest, TokenResponse};
use crate::protocol::wss::{Call, ClientCredential, PossessedKey, Reply};
use crate::xml::{self, Element};

impl Selector {
    /// Adds the proof key's part to a request, sends it, and works out the key from the response.
    pub(super) async fn issue(
        &self,
        port: &Port,
        credential: &ClientCredential,
        mut request: TokenRequest,
    ) -> Result<Obtained, Error> {
        let kind = *request.key_type.get_or_insert(KeyType::Public);
        let proof_key = (kind == KeyType::Public).then(|| self.proof_key()).transpose()?;
        if kind == KeyType::Symmetric {
            let bits = symmetric_bits(&request)?;
            (request.key_size, request.entropy) = (Some(bits), Some(crypto::random(bits / 8)?));
        }
        let trust = port.endpoint.route.trust;
        let content = request.to_element(trust, proof_key.as_ref().map(PrivateKey::public));
        let reply = self.call(port, trust.request_action(), credential, proof_key.as_ref(), content).await?;
        let response = TokenResponse::read(&reply, trust)?;
        let bits = response.key_size.or(request.key_size).unwrap_or_default();
        let symmetric = request.entropy.map(|entropy| PossessedKey::Symmetric(response.proof.key(&entropy, bits)));
        let key = proof_key.map(PossessedKey::Private).or(symmetric);
        Ok(Obtained { token: response.token, reference: response.reference, key, display: response.display })
    }

    /// Sends a message that is protected as the port's policy says, and gives the content of the reply.
    pub(super) async fn call(
        &self,
        port: &Port,
        action: String,
        credential: &ClientCredential,
        proof_key: Option<&PrivateKey>,
        content: Element,
    ) -> Result<Element, Error> {
        let (address, service_certificate) = (&port.reference.address, port.reference.chain.first());
        service_certificate.map(|certificate| self.limits().keys.check(certificate.key()?)).transpose()?;
        let call = Call {
            endpoint: port.endpoint,
            soap: port.soap,
            address,
            action,
            service_certificate,
            credential,
            proof_key,
        };
        let (envelope, pending) = call.secure(content, super::now())?;
        let reply = self.http.post(address, port.soap, &call.action, &envelope).await?;
        match pending.open(&reply, &self.limits(), super::now())? {
            Reply::Content(content) => Ok(content),
            Reply::Fault(fault) => Err(Error::Fault(fault)),
        }
    }

    /// Fetches metadata with WS-Transfer Get.
    pub(super) async fn metadata(&self, address: &str) -> Result<Vec<Described>, Error> {
        let get = Message::request(SoapVersion::V12, GET_ACTION.into(), address, &new_message_id(), None).unprotected();
        let reply = self.http.post(address, SoapVersion::V12, GET_ACTION, &get).await?;
        let document = xml::parse(&reply, xml::Limits::default())?;
        match document.children().flat_map(Element::children).find_map(ReceivedFault::read) {
            Some(fault) => Err(Error::Fault(fault)),
            None => Ok(read_ports(&document)?),
        }
    }
}
