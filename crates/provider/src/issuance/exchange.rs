//! The token service. A request goes: read, find keys, verify, authenticate, authorise, mint, record, protect.

use std::net::IpAddr;

use infocard_protocol::endpoint::{CredentialKind, Route, TrustVersion};
use infocard_protocol::fault::Subcode;
use infocard_protocol::saml::Trust;
use infocard_protocol::soap::{Envelope, Message, ReplyContext, SoapVersion};
use infocard_protocol::trust::TokenRequest;
use infocard_protocol::wss::{self, Protection, Verified};
use infocard_protocol::xml::Element;
use infocard_protocol::{later, policy};
use jiff::Timestamp;

use super::refusal::Refusal;
use crate::Provider;
use crate::authentication::kerberos::Acceptor;
use crate::metadata::WsdlOf;
use crate::model::{AuditEntry, Configuration, Error, Event};
use crate::store::{FailureCounter, JournalEntry, Recorded, Repeatable, View};

/// A request as it came off the socket.
pub struct Incoming<'a> {
    pub body: &'a [u8],
    /// By its content type. A fault about an unreadable envelope is written in it.
    pub soap: SoapVersion,
    pub address: IpAddr,
    pub now: Timestamp,
}

pub struct Answer {
    pub soap: SoapVersion,
    pub xml: String,
    pub fault: Option<Subcode>,
    /// Whether the same request may work in a moment.
    pub busy: bool,
    /// The id of the request's audit entry.
    pub reference: String,
}

/// Whether the view under an attempt is known to be current, or is only the latest that the node has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Current,
    Recalled,
}

/// What is known about a request so far. A token and a fault leave through the same protection.
pub(crate) struct Exchange {
    pub reply: ReplyContext,
    protection: Protection,
    pub entry: AuditEntry,
    pub replay_keys: Vec<Vec<u8>>,
    pub repeatable: Vec<Repeatable>,
    /// If one of the replay keys is that of a token for one use.
    pub one_use_token_expires: Option<Timestamp>,
    /// Those of a remembered password, which only the journal has a chance to check.
    pub unchecked_counters: Vec<FailureCounter>,
}

impl Provider {
    /// The first attempt reads nothing from the database that the node remembers, and the journal
    /// refuses it if anything has changed since. So only a token can come of it, never a refusal.
    pub async fn answer(&self, route: Route, request: &Incoming<'_>) -> Answer {
        let mut exchange = Exchange::new(route.to_string(), request);
        let recalled = self.last_view();
        let mut outcome = self.attempt(route, request, &recalled, Basis::Recalled, &mut exchange).await;
        if let Some(refusal) = outcome.as_ref().err().filter(|refusal| !refusal.is_ours()) {
            // A refusal that comes after a remembered password shows that it is right, even to a throttled client.
            let is_final = !refusal.is_provisional() && exchange.unchecked_counters.is_empty();
            match self.view().await {
                Ok(view) if view.revision == recalled.revision && is_final => {}
                Ok(view) => {
                    exchange = Exchange::new(route.to_string(), request);
                    outcome = Box::pin(self.attempt(route, request, &view, Basis::Current, &mut exchange)).await;
                }
                Err(error) => outcome = Err(error.into()),
            }
        }
        match outcome {
            Ok(response) => {
                let message = Message::reply(&exchange.reply, route.trust.reply_action(), response);
                exchange.finish(message, None, request.now)
            }
            Err(refusal) => {
                let mut refusal = exchange.note(refusal);
                // A verdict that cannot be recorded is not given.
                if let Err(error) = self.record_refusal(&exchange, &refusal, request.now).await {
                    refusal = exchange.note(error.into());
                }
                exchange.refuse(refusal, route.trust, request.now)
            }
        }
    }

    async fn attempt(
        &self,
        route: Route,
        request: &Incoming<'_>,
        view: &View,
        basis: Basis,
        exchange: &mut Exchange,
    ) -> Result<Element, Refusal> {
        let envelope = Envelope::read(request.body, &self.limits)?;
        exchange.reply = envelope.reply_context();
        // A key that fails may have been replaced since.
        let doubt = |one: Refusal| if basis == Basis::Recalled && one.is_ours() { Refusal::provisional() } else { one };
        let message = self.verify(route, &envelope, &view.config, request.now).map_err(doubt)?;
        (exchange.protection, exchange.replay_keys) = (message.protection, message.replay_keys);
        exchange.allow_repeats(&message.signature_keys, route, request, &self.settings);
        let asked = TokenRequest::read(&message.content, route.trust);
        // A tree can take forty times its text, and from here on a stranger's request may have to wait.
        drop((envelope, message.content));
        let subject = self.authenticate(message.credential, request, view, basis, exchange).await?;
        let asked = asked?;
        // A card may have been revoked while the password waited for its turn.
        let newer = if basis == Basis::Current { Some(Box::pin(self.view()).await?) } else { None };
        let view = newer.as_deref().unwrap_or(view);
        let grant = self.authorise(&subject, &asked, message.proof, view, request.now, &mut exchange.entry).await?;
        let (token_id, response) =
            self.mint(grant, &asked, &view.config, request.now, &mut exchange.entry).map_err(doubt)?;
        let entry = AuditEntry { token_id: Some(token_id), ..exchange.entry.clone() };
        let assumes = (basis == Basis::Recalled).then_some(view.revision);
        let counters = exchange.unchecked_counters.clone();
        let journal_entry = JournalEntry { entry, assumes, counters, ..self.journal_entry(exchange, request.now) };
        match self.journal.record(journal_entry).await? {
            Recorded::Durably => Ok(response.into_element(route.trust)),
            Recorded::Replay if exchange.one_use_token_expires.is_some() => {
                Err(Refusal::told(Subcode::InvalidSecurity, "the token is for one use, and this is a replay of it"))
            }
            Recorded::Replay => {
                Err(Refusal::told(Subcode::InvalidSecurity, "the request is a replay of an earlier one"))
            }
            Recorded::Outdated => Err(Refusal::provisional()),
        }
    }

    fn verify(
        &self,
        route: Route,
        envelope: &Envelope,
        config: &Configuration,
        now: Timestamp,
    ) -> Result<Verified, Refusal> {
        let endpoint = self
            .endpoint(config, route)
            .map_err(|off| Refusal::untold(Subcode::DestinationUnreachable, off.message))?;
        envelope.check_request(&route.trust.request_action())?;
        let request = wss::Request::read(envelope, &endpoint, &self.addresses(route), &self.limits, now)?;
        let ticket =
            request.ticket().zip(self.acceptor()).map(|(ticket, acceptor)| acceptor.accept(ticket, now)).transpose()?;
        let takes_token = matches!(route.credential, CredentialKind::SelfIssued | CredentialKind::IssuedToken);
        let decryption = if takes_token || route.needs_service_certificate() {
            self.decryption_keys(config, now)
        } else {
            Vec::new()
        };
        let issuers =
            if route.credential == CredentialKind::IssuedToken { config.trusted_issuers.as_slice() } else { &[] };
        let trust =
            Trust { issuers, self_issued: route.credential == CredentialKind::SelfIssued, decryption: &decryption };
        Ok(request.verify(&wss::Keys { trust, ticket })?)
    }

    pub(crate) fn acceptor(&self) -> Option<Acceptor> {
        Some(Acceptor {
            keytab: self.settings.kerberos.keytab.clone()?,
            principal: self.settings.kerberos.spn.clone()?,
        })
    }

    /// A refused request uses up its replay keys too, or it could be sent again when it would pass.
    async fn record_refusal(&self, exchange: &Exchange, refusal: &Refusal, now: Timestamp) -> Result<(), Error> {
        if !refusal.is_ours() && self.journal.record(self.journal_entry(exchange, now)).await? == Recorded::Replay {
            self.journal.record(exchange.entry.clone().into()).await?;
        }
        Ok(())
    }

    fn journal_entry(&self, exchange: &Exchange, now: Timestamp) -> JournalEntry {
        // A Timestamp may lie in the future, another node's clock may lag, and Kerberos has a skew of its own.
        let span = self.limits.timestamp_age + self.limits.clock_skew * 2 + jiff::SignedDuration::from_mins(10);
        let from = exchange.one_use_token_expires.map_or(now, |expires| expires.max(now));
        let (replay_keys, repeatable) = (exchange.replay_keys.clone(), exchange.repeatable.clone());
        JournalEntry { replay_keys, repeatable, keep_until: later(from, span), ..exchange.entry.clone().into() }
    }

    /// Answers a WS-Transfer Get for the WSDL of one endpoint, or of all.
    pub async fn answer_get(&self, of: WsdlOf, bindings: SoapVersion, request: &Incoming<'_>) -> Answer {
        let mut exchange = Exchange::new("mex".into(), request);
        let outcome: Result<_, Refusal> = async {
            let envelope = Envelope::read(request.body, &self.limits)?;
            exchange.reply = envelope.reply_context();
            envelope.check_request(policy::GET_ACTION)?;
            drop(envelope);
            Ok(policy::get_response(&exchange.reply, self.wsdl_for_wcf(of, bindings).await?.wsdl))
        }
        .await;
        match outcome {
            Ok(reply) => Answer {
                soap: exchange.reply.version,
                xml: reply.to_xml(),
                fault: None,
                busy: false,
                reference: exchange.entry.id,
            },
            Err(refusal) => {
                let refusal = exchange.note(refusal);
                exchange.refuse(refusal, TrustVersion::V2005, request.now)
            }
        }
    }
}

impl Exchange {
    fn new(endpoint: String, request: &Incoming<'_>) -> Self {
        Self {
            reply: ReplyContext::unknown(request.soap),
            protection: Protection::transport(),
            entry: AuditEntry {
                endpoint: Some(endpoint),
                address: Some(request.address),
                ..AuditEntry::new(Event::Token, request.now)
            },
            replay_keys: Vec::new(),
            repeatable: Vec::new(),
            one_use_token_expires: None,
            unchecked_counters: Vec::new(),
        }
    }

    /// Puts the exact cause into the log and the audit entry, under the reference that the fault carries.
    fn note(&mut self, refusal: Refusal) -> Refusal {
        let entry = &mut self.entry;
        (entry.event, entry.fault, entry.cause) =
            (Event::Refusal, Some(refusal.subcode.name()), Some(refusal.cause.clone()));
        (entry.token_type, entry.proof, entry.claims) = (None, None, Vec::new());
        let (reference, endpoint, user, fault, cause) =
            (&entry.id, &entry.endpoint, &entry.user, &entry.fault, &entry.cause);
        if refusal.is_ours() && !refusal.busy {
            tracing::error!(reference, endpoint, user, fault, cause, "failed");
        } else {
            tracing::warn!(reference, endpoint, user, fault, cause, "refused");
        }
        refusal
    }

    fn refuse(self, refusal: Refusal, trust: TrustVersion, now: Timestamp) -> Answer {
        let (subcode, busy) = (refusal.subcode, refusal.busy);
        let message = refusal.into_fault(&self.entry.id).into_message(&self.reply, trust);
        Answer { busy, ..self.finish(message, Some(subcode), now) }
    }

    fn finish(self, message: Message, fault: Option<Subcode>, now: Timestamp) -> Answer {
        let Self { reply, protection, entry, .. } = self;
        match protection.protect(message, now) {
            Ok(envelope) => {
                tracing::debug!(
                    reference = entry.id,
                    endpoint = entry.endpoint,
                    user = entry.user,
                    issued = fault.is_none(),
                    "answered"
                );
                Answer { soap: reply.version, xml: envelope.to_xml(), fault, busy: false, reference: entry.id }
            }
            Err(error) => {
                tracing::error!(reference = entry.id, cause = %error, "cannot protect a reply");
                let fault = Refusal::from(error).into_fault(&entry.id);
                let subcode = Some(fault.subcode);
                let xml = fault.into_message(&reply, TrustVersion::V2005).unprotected().to_xml();
                Answer { soap: reply.version, xml, fault: subcode, busy: false, reference: entry.id }
            }
        }
    }
}
