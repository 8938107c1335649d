//! The audit log: tokens, refusals and changes. It names claim types, never their values.

use std::net::IpAddr;

use infocard_protocol::named;
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::KeyType;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::actor::RequestContext;
use super::user::User;

named!(Event { Token = "token", Refusal = "refusal", Change = "change", SignIn = "sign-in" });

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AuditEntry {
    /// Also the reference that a fault carries.
    pub id: String,
    #[schema(value_type = String, format = DateTime)]
    pub time: Timestamp,
    pub event: Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub address: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub endpoint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub card_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audience: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_type: Option<TokenType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<KeyType>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claims: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// The names of the fields that a change altered.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changed: Vec<String>,
}

impl AuditEntry {
    pub fn new(event: Event, time: Timestamp) -> Self {
        Self {
            id: new_id(time),
            time: Timestamp::from_millisecond(time.as_millisecond()).unwrap_or(time),
            event,
            user: None,
            user_id: None,
            address: None,
            endpoint: None,
            card_id: None,
            audience: None,
            token_id: None,
            token_type: None,
            proof: None,
            claims: Vec::new(),
            fault: None,
            cause: None,
            actor: None,
            action: None,
            target: None,
            changed: Vec::new(),
        }
    }

    /// A sign-in or a refusal on the portal's pages.
    pub(crate) fn in_portal(event: Event, user: Option<&User>, cause: &str, context: RequestContext) -> Self {
        let mut entry = Self {
            address: Some(context.address),
            endpoint: Some("portal".into()),
            cause: Some(cause.into()),
            ..Self::new(event, context.now)
        };
        user.inspect(|user| entry.about(user));
        entry
    }

    /// Turns the entry of a token request into that of its refusal. `fault` is the front end's code for it.
    pub fn refuse(&mut self, fault: String, cause: String) {
        (self.event, self.fault, self.cause) = (Event::Refusal, Some(fault), Some(cause));
        (self.token_type, self.proof, self.claims) = (None, None, Vec::new());
    }

    pub fn about(&mut self, user: &User) {
        (self.user, self.user_id) = (Some(user.name.clone()), Some(user.id.clone()));
    }

    /// What happened, in one line.
    pub fn summary(&self) -> String {
        let changed = (!self.changed.is_empty()).then(|| format!("({})", self.changed.join(", ")));
        let audience = self.audience.as_ref().map(|audience| format!("for {audience}"));
        let actor = self.actor.as_ref().map(|actor| format!("by {actor}"));
        let fault = self.fault.as_ref().map(|fault| format!("{fault}:"));
        let parts = [&self.action, &self.target, &changed, &actor, &self.endpoint, &audience, &fault, &self.cause];
        parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" ")
    }
}

/// The microsecond in hex, then 64 random bits.
fn new_id(time: Timestamp) -> String {
    let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
    format!("{}{:016x}", first_id_at(time), high ^ low)
}

/// Sorts after every earlier entry's id, and before the others.
pub(crate) fn first_id_at(time: Timestamp) -> String {
    format!("{:015x}", time.as_microsecond().max(0))
}

#[derive(Clone, Debug, Default)]
pub struct AuditFilter {
    pub event: Option<Event>,
    pub user_id: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Found anywhere in the entry: a reference, a token's id, an audience, a name.
    pub text: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub enum Order {
    OldestFirst,
    NewestFirst,
}
