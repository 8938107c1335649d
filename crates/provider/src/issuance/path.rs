//! The one path to a token: decide, mint, record. Every protocol takes it, and the claim preview takes its first step.

use std::sync::Arc;

use infocard_protocol::card::AppliesTo;
use infocard_protocol::endpoint::CredentialKind;
use jiff::Timestamp;

use super::card::{CardTerms, check_card, check_template};
use super::decide::Rules;
use super::decision::{Decision, Grant};
use super::mint::{Token, mint};
use super::release::Released;
use super::request::{IssueRequest, ProofKey};
use crate::authentication::Authentication;
use crate::model::settings::Settings;
use crate::model::{AuditEntry, Configuration, Error, Event, Reason, Refusal, RelyingParty, Template, User};
use crate::store::retry::{Attempt, Steps, on_current_data};
use crate::store::{Cache, Journal, Recorded};

/// One request, as a protocol sees it. Its steps authenticate, and then call [`Issuance::decide`] and
/// [`Issuance::issue`].
pub trait FrontEnd: Steps {
    /// Writes the protocol's code for a refusal, and the cause, into the audit entry.
    fn note(refusal: &Self::Refusal, audit: &mut AuditEntry);
}

pub struct Issuance {
    settings: Arc<Settings>,
    cache: Cache,
    journal: Journal,
}

impl Issuance {
    pub(crate) fn new(settings: Arc<Settings>, cache: Cache, journal: Journal) -> Self {
        Self { settings, cache, journal }
    }

    /// Runs a request on current data, and records its refusal. Gives the outcome with its audit entry.
    pub async fn serve<F: FrontEnd>(&self, front_end: &mut F) -> (Result<F::Output, F::Refusal>, AuditEntry) {
        let (mut refusal, mut entry) = match on_current_data(&self.cache, front_end).await {
            (Ok(output), entry) => return (Ok(output), entry.audit),
            (Err(refusal), entry) => (refusal, entry),
        };
        F::note(&refusal, &mut entry.audit);
        let mut audit = entry.audit.clone();
        // A refusal that cannot be recorded is not given, or a client could guess without being counted.
        if !F::is_our_failure(&refusal)
            && let Err(error) = self.journal.record_refusal(entry).await
        {
            refusal = error.into();
            F::note(&refusal, &mut audit);
        }
        (Err(refusal), audit)
    }

    pub async fn decide<'a>(
        &self,
        who: &'a Authentication,
        request: &'a IssueRequest<'a>,
        attempt: &mut Attempt<'_>,
        now: Timestamp,
    ) -> Decision<Grant<'a>> {
        attempt.entry.audit.about(who.user());
        if who.is_recovery() {
            let cause = "a recovery link opens the portal, and nothing else";
            return Decision::Deny(Refusal::new(Reason::NotAdmitted, cause));
        }
        // A card may have been revoked while the password waited for its turn.
        if let Err(error) = attempt.refresh().await {
            return Decision::Deny(error.into());
        }
        let (view, audit) = (attempt.view().clone(), &mut attempt.entry.audit);
        let card = match request.card {
            Some(card) => match check_card(card, who, &view, now, audit).await {
                Ok(card) => Some(card),
                Err(refusal) => return Decision::Deny(refusal),
            },
            None => None,
        };
        Rules { who, request, card, settings: &self.settings, config: &view.config, now }.decide(audit)
    }

    /// Gives the token only after its audit row and the request's replay keys are committed.
    pub async fn issue(&self, grant: Grant<'_>, attempt: &mut Attempt<'_>) -> Result<Token, Refusal> {
        let is_for_one_use = grant.who.token().is_some_and(|token| token.is_for_one_use);
        let minted = mint(grant, &self.settings.issuer, &mut attempt.entry.audit);
        // The cached signing key may be out of date, so retry with current data before failing.
        let token = minted.inspect_err(|_| attempt.ask_for_retry())?;
        let mut entry = attempt.entry.clone();
        entry.audit.token_id = Some(token.id.clone());
        match self.journal.record(entry).await? {
            Recorded::Durably => Ok(token),
            Recorded::Replay if is_for_one_use => {
                Err(Refusal::new(Reason::Replay, "the token is for one use, and this is a replay of it"))
            }
            Recorded::Replay => Err(Refusal::new(Reason::Replay, "the request is a replay of an earlier one")),
            Recorded::Outdated => Err(attempt.give_up()),
        }
    }

    /// What a request that names no claims would release to an audience, with a card of this template or with none.
    pub fn preview(
        &self,
        config: &Arc<Configuration>,
        user: User,
        template: Option<&Template>,
        audience: &str,
        now: Timestamp,
    ) -> Result<Released, Error> {
        if user.disabled {
            return Err(Error::invalid("the user is disabled"));
        }
        let who = &Authentication::supposed(
            user,
            likely_credential(template, config.relying_parties.matching(audience)),
            now,
        );
        if let Some(template) = template {
            check_template(template, who, |cause| Refusal::new(Reason::BadRequest, cause))?;
        }
        let request = &IssueRequest {
            // A selector never names the audience for such a card.
            audience: Some(audience).filter(|_| template.is_none_or(|one| one.applies_to != AppliesTo::Never)),
            audience_term: "the audience",
            // A selector then sends a pseudonym for the PPID. Only the wallet knows it, so this one is an example.
            pseudonym: Some(audience.as_bytes()),
            // Every card allows a public proof key. Nothing is minted, so any key will do.
            proof_key: ProofKey::Public(config.keys.signing.key.public().clone()),
            ..IssueRequest::default()
        };
        let card = template.map(|template| CardTerms::new(template, &template.claims));
        let rules = Rules { who, request, card, settings: &self.settings, config, now };
        Ok(rules.decide(&mut AuditEntry::new(Event::Token, now)).granted()?.released)
    }
}

/// The first credential that both allow, or else the template's first, so that the preview shows the refusal.
fn likely_credential(template: Option<&Template>, party: Option<&RelyingParty>) -> CredentialKind {
    let on_card = template.map_or(&CredentialKind::ALL[..], |template| &template.credentials);
    let by_party = party.map(|party| party.credentials.as_slice()).unwrap_or_default();
    let usable = |kind: &&CredentialKind| on_card.contains(kind) && **kind != CredentialKind::IssuedToken;
    by_party.iter().chain(on_card).find(usable).copied().unwrap_or(CredentialKind::Password)
}
