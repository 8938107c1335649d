//! The one exception to "a signed request works once".
//!
//! On the transport binding a certificate's signature covers only the Timestamp and `wsa:To`, so WCF's parallel
//! requests of one millisecond carry the same one. It may come again with another MessageID, from the same
//! client address, for `certificate.repeat_seconds` after it was first seen.

use infocard_protocol::crypto::sha256;
use infocard_protocol::endpoint::{Binding, CredentialKind, Route};
use infocard_protocol::later;

use super::exchange::{Exchange, Incoming};
use crate::model::settings::{Settings, seconds};
use crate::store::Repeatable;

impl Exchange {
    /// Makes the replay keys of these signatures repeatable, if the exception holds for this request.
    pub(super) fn allow_repeats(
        &mut self,
        signature_keys: &[Vec<u8>],
        route: Route,
        request: &Incoming<'_>,
        settings: &Settings,
    ) {
        let window = settings.certificate.repeat_seconds;
        let holds =
            route.credential == CredentialKind::Certificate && route.binding == Binding::Transport && window > 0;
        let Some(message_id) = self.reply.message_id().filter(|_| holds) else { return };
        let (address, until) = (request.address.to_string(), later(request.now, seconds(window)));
        self.replay_keys.retain(|key| !signature_keys.contains(key));
        for key in signature_keys {
            self.replay_keys.push(sha256(&[b"message:", key, message_id.as_bytes()]));
            let permit = sha256(&[b"sender:", key, address.as_bytes()]);
            self.repeatable.push(Repeatable { key: key.clone(), permit, until });
        }
    }
}
