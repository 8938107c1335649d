//! What the person is told about a party, and which cards they are offered for it.

use super::chain::Demand;
use super::managed::check_match;
use super::wallet::{Contents, StoredCard, Visit};
use super::{Error, Party, Person, Selector};
use crate::protocol::address::normalise;
use crate::protocol::card::AppliesTo;
use crate::protocol::claims::{self, PPID};

impl Selector {
    pub(super) fn introduce(&self, label: &str, demand: &Demand, contents: &Contents) -> Vec<String> {
        let visit = contents.visits.get(&self.visit_key(&demand.party));
        let mut facts = vec![format!("{label} {}", demand.party)];
        facts.push(match visit {
            Some(visit) => format!("  You last sent it a token at {:.0}.", visit.time),
            None => "  This is your first visit.".into(),
        });
        if demand.party.certificate().is_none() {
            facts.push("  It has no RSA certificate, so the selector cannot encrypt a token to it.".into());
        }
        facts.push(match &demand.privacy {
            Some(notice) if visit.is_some_and(|visit| visit.privacy_version != notice.version) => {
                format!("  Privacy notice (CHANGED since your last visit): {}", notice.url)
            }
            Some(notice) => format!("  Privacy notice: {}", notice.url),
            None => "  It names no privacy notice.".into(),
        });
        for (optional, label) in [(false, "Requires"), (true, "Would like")] {
            let wanted = demand.token.template.claims.iter().flatten().filter(|claim| claim.optional == optional);
            let names: Vec<_> = wanted.map(|claim| claims::short_name(&claim.uri)).collect();
            facts.extend((!names.is_empty()).then(|| format!("  {label}: {}", names.join(", "))));
        }
        facts
    }

    pub(super) fn pick<'a>(
        &self,
        demand: &Demand,
        cards: &'a [StoredCard],
        contents: &Contents,
        person: &mut dyn Person,
    ) -> Result<&'a StoredCard, Error> {
        let matching: Vec<_> = cards.iter().filter(|card| card.check_fits(demand).is_ok()).collect();
        if matching.is_empty() {
            let causes = cards
                .iter()
                .filter_map(|card| Some(format!("\n  {}: {}", card.name(), card.check_fits(demand).err()?)));
            return Err(Error::refused(format!("no card matches{}", causes.collect::<String>())));
        }
        let visit = contents.visits.get(&self.visit_key(&demand.party));
        let describe = |card: &&StoredCard| {
            let kind = match (&card.own_claims, card.applies_to) {
                (Some(_), _) => "self-issued".into(),
                (None, AppliesTo::Required) => format!("from {}, which learns where you use it", card.issuer),
                (None, _) => format!("from {}", card.issuer),
            };
            let used = visit.is_some_and(|visit| visit.cards.contains(&card.id));
            format!("{} ({kind}{})", card.name(), if used { "; used here before" } else { "" })
        };
        let chosen = person.choose_card(&matching.iter().map(describe).collect::<Vec<_>>())?;
        matching.get(chosen).copied().ok_or(Error::Declined)
    }

    pub(super) fn note_visit(&self, demand: &Demand, card: &StoredCard) -> Result<(), Error> {
        self.wallet.update(|contents| {
            let key = self.visit_key(&demand.party);
            let mut cards = contents.visits.remove(&key).map(|visit| visit.cards).unwrap_or_default();
            cards.insert(card.id.clone());
            let privacy_version = demand.privacy.as_ref().and_then(|notice| notice.version);
            contents.visits.insert(key, Visit { time: super::now(), privacy_version, cards });
            Ok(())
        })
    }

    /// A site is the same for as long as it gets the same PPIDs.
    fn visit_key(&self, party: &Party) -> String {
        hex::encode(party.site.id(self.options.rules).ppid_seed)
    }
}

impl StoredCard {
    fn check_fits(&self, demand: &Demand) -> Result<(), Error> {
        match &demand.token.issuer {
            Some(issuer) if !self.is_from(&issuer.address) => {
                Err(Error::refused(format!("the card is not from {}", issuer.address)))
            }
            _ => check_match(self, &demand.token.template),
        }
    }

    pub(super) fn is_from(&self, issuer: &str) -> bool {
        if self.own_claims.is_some() {
            return claims::is_self_issuer(issuer);
        }
        normalise(&self.issuer) == normalise(issuer)
    }

    /// A self-issued card has a PPID whether or not it lists one.
    pub(super) fn offers(&self, claim: &str) -> bool {
        match &self.own_claims {
            Some(held) => claim == PPID || held.contains_key(claim),
            None => self.claims.iter().any(|listed| listed.uri == claim),
        }
    }
}
