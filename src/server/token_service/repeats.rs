//! The one exception to "a signed request works once".
//!
//! On the transport binding a certificate's signature covers only the Timestamp and `wsa:To`, so WCF's parallel
//! requests of one millisecond carry the same one. It may come again with another MessageID, from the same
//! client address, for `certificate.repeat_seconds` after it was first seen.

use infocard_protocol::crypto::sha256;
use infocard_protocol::endpoint::{Binding, CredentialKind, Route};
use infocard_protocol::later;
use infocard_protocol::wss::Verified;
use infocard_provider::model::settings::{Settings, seconds};
use infocard_provider::store::Repeatable;

use super::exchange::Incoming;

/// If the exception holds, takes the signatures' keys out of the message's replay keys and gives them as repeatable.
pub fn allow_repeats(
    message: &mut Verified,
    message_id: Option<&str>,
    route: Route,
    incoming: &Incoming<'_>,
    settings: &Settings,
) -> Vec<Repeatable> {
    let window = settings.certificate.repeat_seconds;
    let holds = route.credential == CredentialKind::Certificate && route.binding == Binding::Transport && window > 0;
    let Some(message_id) = message_id.filter(|_| holds) else { return Vec::new() };
    let (address, until) = (incoming.address.to_string(), later(incoming.now, seconds(window)));
    let Verified { replay_keys, signature_keys, .. } = message;
    replay_keys.retain(|key| !signature_keys.contains(key));
    replay_keys.extend(signature_keys.iter().map(|key| sha256(&[b"message:", key, message_id.as_bytes()])));
    let permit = |key: &[u8]| sha256(&[b"sender:", key, address.as_bytes()]);
    signature_keys.iter().map(|key| Repeatable { key: key.clone(), permit: permit(key), until }).collect()
}
