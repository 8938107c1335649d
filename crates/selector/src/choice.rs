//! What the person is told about a party, and which cards they are offered for it.

use infocard_protocol::card::AppliesTo;
use infocard_protocol::claims;
use infocard_protocol::trust::{ForeignClaims, TokenRequest};

use super::requirement::TokenRequirement;
use super::wallet::{Contents, StoredCard};
use super::{Error, Person, Selector};

/// How many characters of claims in another dialect are shown.
const MOST_SHOWN: usize = 1000;

impl Selector {
    /// Tells the person who is asking, and for which claims. What several alternatives have in common is said once.
    pub(super) async fn introduce(
        &self,
        label: &str,
        alternatives: &[TokenRequirement],
        contents: &Contents,
        person: &mut dyn Person,
    ) -> Result<(), Error> {
        let (mut parties, mut wishes) = (Vec::new(), Vec::new());
        for requirement in alternatives {
            let (party, wish) =
                (self.about_party(label, requirement, contents), about_claims(&requirement.token.template));
            if !parties.contains(&party) {
                person.tell(&party);
                parties.push(party);
                wishes.clear();
                if let Some(notice) = requirement.privacy.as_ref().filter(|_| person.reads_privacy_notices()) {
                    let notice = self.fetch_notice(None, notice).await?;
                    person.tell(&notice.lines.iter().map(|line| format!("  | {line}")).collect::<Vec<_>>());
                }
            }
            if !wish.is_empty() && !wishes.contains(&wish) {
                if !wishes.is_empty() {
                    person.tell(&["  Or else:".into()]);
                }
                person.tell(&wish);
                wishes.push(wish);
            }
        }
        Ok(())
    }

    fn about_party(&self, label: &str, requirement: &TokenRequirement, contents: &Contents) -> Vec<String> {
        let visit = self.last_visit(&requirement.party, contents);
        let mut facts = vec![format!("{label} {}", requirement.party)];
        facts.push(match visit {
            Some(visit) => format!("  You last sent it a token at {:.0}.", visit.time),
            None => "  This is your first visit.".into(),
        });
        if let Some(former) = self.former_identity(&requirement.party, contents) {
            let name = former.organization.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
            facts.push(format!("  WARNING: this host had another identity when you last used it{name}."));
        }
        if requirement.party.certificate().is_none() {
            facts.push("  It has no RSA certificate, so the selector cannot encrypt a token to it.".into());
        }
        facts.push(match &requirement.privacy {
            Some(notice) if visit.is_some_and(|visit| visit.privacy_version != notice.version) => {
                format!("  Privacy notice (CHANGED since your last visit): {}", notice.url)
            }
            Some(notice) => format!("  Privacy notice: {}", notice.url),
            None => "  It names no privacy notice.".into(),
        });
        facts
    }

    /// The card that the person picks, and the first of the alternatives that it meets.
    pub(super) fn pick<'a>(
        &self,
        mut alternatives: Vec<TokenRequirement>,
        cards: &'a [StoredCard],
        contents: &Contents,
        person: &mut dyn Person,
    ) -> Result<(&'a StoredCard, TokenRequirement), Error> {
        let offer = |card: &'a StoredCard| {
            let (at, requirement) =
                alternatives.iter().enumerate().find(|(_, one)| self.check_fits(card, one).is_ok())?;
            let kind = match (&card.own_claims, card.applies_to) {
                (Some(_), _) => "self-issued".into(),
                (None, AppliesTo::Required) => format!("from {}, which learns where you use it", card.issuer),
                (None, _) => format!("from {}", card.issuer),
            };
            let used =
                self.last_visit(&requirement.party, contents).is_some_and(|visit| visit.cards.contains(&card.id));
            Some(((card, at), format!("{} ({kind}{})", card.name(), if used { "; used here before" } else { "" })))
        };
        let (offered, lines): (Vec<_>, Vec<_>) = cards.iter().filter_map(offer).unzip();
        let (card, at) = offered.get(person.choose_card(&lines)?).copied().ok_or(Error::Declined)?;
        Ok((card, alternatives.swap_remove(at)))
    }
}

fn about_claims(template: &TokenRequest) -> Vec<String> {
    let mut facts = Vec::new();
    for (optional, label) in [(false, "Requires"), (true, "Would like")] {
        let wanted = template.claims.iter().flatten().filter(|claim| claim.optional == optional);
        let names: Vec<_> = wanted.map(|claim| claims::short_name(&claim.uri)).collect();
        facts.extend((!names.is_empty()).then(|| format!("  {label}: {}", names.join(", "))));
    }
    if let Some(foreign) = &template.foreign_claims {
        let dialect = foreign.dialect.as_deref().unwrap_or("unnamed");
        facts.push(format!(
            "  Its claims are in another dialect ({dialect}). A card's provider gets them as they stand:"
        ));
        facts.push(format!("  | {}", shown_text(foreign)));
    }
    facts
}

pub(super) fn shown_text(claims: &ForeignClaims) -> String {
    let content = claims.content();
    let shown: String = content.chars().take(MOST_SHOWN).collect();
    format!("{shown}{}", if shown.len() < content.len() { "…" } else { "" })
}
