//! Whether a card may be used, and what it may give.

use std::borrow::Cow;

use infocard_protocol::card::CardReference;
use jiff::Timestamp;

use crate::authentication::Authentication;
use crate::model::{AuditEntry, IssuedCard, Reason, Refusal, Template};
use crate::store::View;

/// What one card may give.
pub(super) struct CardTerms<'a> {
    pub template: &'a Template,
    /// Those that the card listed, and that its template still lists.
    pub claims: Cow<'a, [String]>,
}

impl<'a> CardTerms<'a> {
    pub fn new(template: &'a Template, listed: &[String]) -> Self {
        if template.claims == listed {
            return Self { template, claims: Cow::Borrowed(&template.claims) };
        }
        Self { template, claims: template.claims.iter().filter(|uri| listed.contains(uri)).cloned().collect() }
    }

    pub fn lists(&self, uri: &str) -> bool {
        self.claims.iter().any(|listed| listed == uri)
    }
}

/// A card that is unknown, revoked or someone else's gets one and the same refusal.
pub(super) async fn check_card<'a>(
    reference: &CardReference,
    who: &Authentication,
    view: &'a View,
    now: Timestamp,
    entry: &mut AuditEntry,
) -> Result<CardTerms<'a>, Refusal> {
    let unknown = |cause: &str| Refusal::new(Reason::UnknownCard(reference.clone()), cause);
    let stale = |cause: &str| Refusal::new(Reason::OutdatedCard(reference.clone()), cause);
    let lists_credential = |card: &IssuedCard| card.lists(who.credential(), who.link());
    let has_expired = |card: &IssuedCard| card.expires.is_some_and(|expires| expires <= now);
    let card = view.card(&reference.id, |card| lists_credential(card) && !has_expired(card)).await?;
    let card = card.ok_or_else(|| unknown("there is no such card"))?;
    entry.card_id = Some(card.id.clone());
    let template =
        view.config.template_with_id(&card.template_id).ok_or_else(|| unknown("the card's template is gone"))?;
    let version = reference.version.unwrap_or(template.version);
    let has_unknown_claims = match &card.claims {
        Some(claims) => claims.is_empty(),
        None => template.version > 1 && reference.version.is_none(),
    };
    if card.user_id != who.user().id {
        Err(unknown("the card is another user's"))
    } else if card.revoked.is_some() {
        Err(unknown("the card is revoked"))
    } else if !lists_credential(&card) {
        Err(unknown("the card does not list this credential"))
    } else if version > template.version {
        Err(unknown("the card never had this version"))
    } else if version < template.version || has_unknown_claims {
        Err(stale("the card is out of date; download it again"))
    } else if has_expired(&card) {
        Err(stale("the card has expired; download it again"))
    } else {
        check_template(template, who, unknown)?;
        Ok(CardTerms::new(template, card.claims.as_ref().unwrap_or(&template.claims)))
    }
}

/// Whether the user may use cards of this template, with this credential. `unknown` words a refusal that must not
/// tell the caller about the card.
pub(super) fn check_template(
    template: &Template,
    who: &Authentication,
    unknown: impl Fn(&str) -> Refusal,
) -> Result<(), Refusal> {
    if !who.credentials().all(|kind| template.credentials.contains(&kind)) {
        Err(unknown("the card's template does not allow this credential, or the one that linked it"))
    } else if !who.user().is_among(&template.groups) {
        Err(Refusal::new(Reason::NotAdmitted, "the user is in none of the groups that may use this card"))
    } else {
        Ok(())
    }
}
