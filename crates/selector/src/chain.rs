//! From a relying party's policy to its token: through any token services that it names, to a card and back.

use infocard_protocol::policy::Port;
use infocard_protocol::trust::{DisplayRequest, TokenRequest};

use super::demand::Demand;
use super::obtained::release;
use super::route::{Route, Search};
use super::wallet::StoredCard;
use super::{Error, Obtained, Person, Selector};

const TOKEN_SERVICE: &str = "Its token service:";

impl Selector {
    /// Meets one of a site's alternatives, and says which. With `only`, no other card is offered.
    pub(super) async fn satisfy(
        &self,
        alternatives: Vec<Demand>,
        only: Option<&StoredCard>,
        person: &mut dyn Person,
    ) -> Result<(Obtained, Demand), Error> {
        let contents = self.wallet.read()?;
        let cards = only.map_or(contents.cards.as_slice(), std::slice::from_ref);
        self.introduce("Site:", &alternatives, &contents, person).await?;
        let Route { passed, mut last } = Search::new(self, cards).route(alternatives, 0, person).await?;
        let mut settled: Vec<Demand> = Vec::new();
        for mut demand in passed {
            if let Some(next) = settled.last() {
                demand.inherit_claims(next);
                self.introduce(TOKEN_SERVICE, std::slice::from_ref(&demand), &contents, person).await?;
            }
            demand.settle_claims(settled.last(), |_| true, person)?;
            settled.push(demand);
        }
        if let Some(next) = settled.last() {
            last.iter_mut().for_each(|demand| demand.inherit_claims(next));
            self.introduce(TOKEN_SERVICE, &last, &contents, person).await?;
        }

        let (card, mut demand) = self.pick(last, cards, &contents, person)?;
        for each in settled.iter().chain([&demand]) {
            self.confirm_bearer(each, person).await?;
        }
        demand.settle_claims(settled.last(), |uri| card.offers(uri), person)?;
        // Asking for nothing must not mean all that the card holds.
        demand.token.template.claims.get_or_insert_default();
        let mut obtained = self.token(card, &demand.party, &demand.token.template, person).await?;
        self.note_visit(&demand, card)?;
        for next in settled.into_iter().rev() {
            obtained = self.exchange(obtained, demand.port()?, &next, person).await?;
            self.note_visit(&next, card)?;
            demand = next;
        }
        Ok((obtained, demand))
    }

    /// Trades a token at a token service for the one that the next party wants.
    async fn exchange(
        &self,
        held: Obtained,
        port: &Port,
        Demand { party, token, .. }: &Demand,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        party.confirm_applies_to(&token.template, person)?;
        let request = TokenRequest {
            applies_to: Some(party.audience(&token.template)),
            display: Some(DisplayRequest { language: self.options.language.clone() }),
            ..token.template.clone()
        };
        let obtained = self.issue(&self.http, port, &held.into_credential()?, request).await?;
        release(obtained, party, format!("From: {}", port.reference.address), person)
    }
}
