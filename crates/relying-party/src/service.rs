//! A SOAP endpoint whose callers bring a holder-of-key token, and prove that they hold its key.

use std::time::SystemTime;

use infocard_protocol::endpoint::{Binding, CredentialKind, Endpoint, Extras, Route, Suite, TrustVersion};
use infocard_protocol::soap::{Envelope, Message, ReplyContext};
use infocard_protocol::wss::{Credential, Keys, Protection, Request};
use infocard_protocol::xml;
use infocard_protocol::{later, policy};
use jiff::Timestamp;

use super::{Error, ErrorKind, ReplayGuard, ServiceDescription, Subject, Verifier};

/// Checks SOAP requests that carry a holder-of-key token as an endorsing supporting token.
///
/// The proof key may be public or symmetric, and the algorithm suite `Basic256` or `Basic256Sha256`.
/// Each request is accepted once by one value, which remembers it in memory. Build it once, and share it between threads.
/// A token with `OneTimeUse` or `DoNotCacheCondition` is accepted once too, and only within an hour of its issue.
///
/// ```
/// use infocard_relying_party::{Error, WebService};
///
/// /// Gives the HTTP status and the envelope to answer with.
/// fn answer(service: &WebService, request: &[u8]) -> Result<(u16, String), Error> {
///     let call = match service.accept(request) {
///         Ok(call) => call,
///         Err(error) => return Ok((500, error.to_fault())),
///     };
///     match call.subject().require("emailaddress") {
///         Ok(_) => Ok((200, call.reply("urn:shop:Ordered", "<Ordered xmlns='urn:shop'/>")?)),
///         Err(missing) => Ok((500, call.refuse(&missing)?)),
///     }
/// }
/// ```
#[derive(Debug)]
pub struct WebService {
    address: String,
    binding: Binding,
    verifier: Verifier,
    guard: ReplayGuard,
}

impl WebService {
    /// On the transport binding. Only TLS protects the body, so `address` must be served over nothing else.
    pub fn transport(address: impl Into<String>, verifier: Verifier) -> Self {
        Self { address: address.into(), binding: Binding::Transport, verifier, guard: ReplayGuard::new() }
    }

    /// On the symmetric binding: requests and replies are signed and encrypted, under a key that the
    /// caller wraps for one given to [`Verifier::decrypt_with`].
    pub fn message(address: impl Into<String>, verifier: Verifier) -> Self {
        Self { binding: Binding::Message, ..Self::transport(address, verifier) }
    }

    /// Checks the request's address, time and signatures, its token, and the proof of possession.
    pub fn accept(&self, request: &[u8]) -> Result<Call, Error> {
        self.accept_at(request, SystemTime::now())
    }

    /// As [`Self::accept`], with the clock set.
    pub fn accept_at(&self, request: &[u8], now: SystemTime) -> Result<Call, Error> {
        let now = Timestamp::try_from(now).map_err(Error::setup)?;
        let envelope = Envelope::read(request, &self.verifier.limits)?;
        self.verify(&envelope, now).map_err(|error| error.answering(envelope.reply_context()))
    }

    /// Its WSDL, with the policy that [`Self::accept`] enforces. Serve it in answer to a GET, such as `ADDRESS?wsdl`.
    pub fn wsdl(&self, description: &ServiceDescription) -> Result<String, Error> {
        Ok(description.to_wsdl(&self.address, self.endpoint(), &self.verifier)?.to_xml())
    }

    /// The envelope that answers a WS-Transfer Get with the WSDL. Selectors post that to `ADDRESS/mex`, over HTTPS.
    pub fn metadata(&self, description: &ServiceDescription, request: &[u8]) -> Result<String, Error> {
        let envelope = Envelope::read(request, &self.verifier.limits)?;
        let context = envelope.reply_context();
        let answer = || {
            envelope.check_request(policy::GET_ACTION)?;
            description.to_wsdl(&self.address, self.endpoint(), &self.verifier)
        };
        let wsdl = answer().map_err(|error| error.answering(context.clone()))?;
        Ok(policy::get_response(&context, wsdl).to_xml())
    }

    fn endpoint(&self) -> Endpoint {
        let route =
            Route { trust: TrustVersion::V2005, credential: CredentialKind::IssuedToken, binding: self.binding };
        Endpoint { route, suite: Suite::Basic256, extras: Extras::default() }
    }

    fn verify(&self, envelope: &Envelope, now: Timestamp) -> Result<Call, Error> {
        let Self { address, verifier, guard, .. } = self;
        let (limits, action) = (&verifier.limits, envelope.required("Action")?);
        envelope.check_request(action)?;
        let endpoint = self.endpoint();
        let request = Request::read(envelope, &endpoint, std::slice::from_ref(address), limits, now)?;
        let verified = request.verify(&Keys { trust: verifier.trust(), ticket: None })?;
        let Credential::Token(token) = verified.credential else {
            return Err(Error::new(ErrorKind::Malformed, "the request carries no token"));
        };
        let subject = Subject(token.check(verifier.audience(), now, limits)?);
        guard.remember(&verified.replay_keys, later(now, limits.timestamp_age + limits.clock_skew * 2), now)?;
        if subject.0.one_use_key().is_some() {
            guard.admit_token(&subject, now)?;
        }
        Ok(Call {
            subject,
            action: action.into(),
            body: verified.content.detached().to_xml(),
            request: envelope.reply_context(),
            protection: verified.protection,
        })
    }
}

/// A request whose sender has shown that it holds its token's key.
pub struct Call {
    subject: Subject,
    action: String,
    body: String,
    request: ReplyContext,
    protection: Protection,
}

impl Call {
    /// Who sent it.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// Its `wsa:Action`.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The XML of the one element in its body, decrypted.
    pub fn body(&self) -> &str {
        &self.body
    }

    /// The envelope that answers with one XML element, protected as the request was.
    pub fn reply(self, action: &str, body: &str) -> Result<String, Error> {
        let content = xml::parse(body.as_bytes(), xml::Limits::default()).map_err(Error::setup)?;
        let message = Message::reply(&self.request, action.into(), content);
        Ok(self.protection.protect(message, Timestamp::now())?.to_xml())
    }

    /// The envelope that answers with a fault, protected as the request was. Send it with HTTP 500.
    ///
    /// [`Subject::require`] and [`Error::invalid_claim`] give the two faults of Information Card Profile V1.0, 6.1.
    pub fn refuse(self, error: &Error) -> Result<String, Error> {
        Ok(self.protection.protect(error.fault(&self.request), Timestamp::now())?.to_xml())
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Call").field("subject", &self.subject).field("action", &self.action).finish_non_exhaustive()
    }
}
