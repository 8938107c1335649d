//! A token as a credential: a self-issued one, or a guest's from a trusted issuer.

use std::sync::Arc;

use infocard_protocol as protocol;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{Audience, SignedAssertion, ValidAssertion};
use jiff::Timestamp;

use super::links::by_link;
use super::outcome::{Authentication, TokenConditions};
use crate::model::settings::Settings;
use crate::model::{LinkedCredential, Reason, Refusal};
use crate::store::retry::Attempt;

pub(super) async fn by_token(
    token: &SignedAssertion,
    settings: &Settings,
    attempt: &mut Attempt<'_>,
    now: Timestamp,
) -> Result<Authentication, Refusal> {
    let token = check_conditions(token.clone(), settings, now)
        .map_err(|cause| Refusal::new(Reason::BadToken, cause.to_string()))?;
    let view = attempt.view();
    let mut who = if token.is_self_issued() {
        by_link(LinkedCredential::of_token(&token)?, view, now).await?
    } else {
        let guest = view.config.issuer(&token.issuer)?.guest(&token, &view.config.catalog);
        Authentication::new(Arc::new(guest), CredentialKind::IssuedToken, now)
    };
    let (expires, one_use_key) = (who.is_guest().then_some(token.expires), token.one_use_key());
    who.token = Some(TokenConditions { expires, proxy: token.proxy.clone(), is_for_one_use: one_use_key.is_some() });
    // The token chooses how long its key is kept, so we store one only for a sender whom we know.
    if let Some(key) = one_use_key {
        attempt.entry.add_replay_keys(&[key], &[], settings.keep_replay_key_until(token.last_end().max(now)));
    }
    Ok(who)
}

/// Checks that a token is in date, and is made out to an address under one of our URLs.
pub(super) fn check_conditions(
    token: SignedAssertion,
    settings: &Settings,
    now: Timestamp,
) -> Result<ValidAssertion, protocol::Error> {
    let urls: Vec<_> = settings.urls().map(String::as_str).collect();
    token.check(Audience::Under(&urls), now, &settings.protocol_limits())
}
