//! From a relying party's policy to its token: through any token services that it names, to a card and back.

use infocard_protocol::policy::Port;
use infocard_protocol::trust::{DisplayRequest, TokenRequest};

use super::obtained::release;
use super::requirement::TokenRequirement;
use super::route::{IssuerChain, Search};
use super::wallet::StoredCard;
use super::{Error, Obtained, Person, Selector};

const TOKEN_SERVICE: &str = "Its token service:";

impl Selector {
    /// Meets one of a site's alternatives, and says which. With `only`, no other card is offered.
    pub(super) async fn satisfy(
        &self,
        alternatives: Vec<TokenRequirement>,
        only: Option<&StoredCard>,
        person: &mut dyn Person,
    ) -> Result<(Obtained, TokenRequirement), Error> {
        let contents = self.wallet.read()?;
        let cards = only.map_or(contents.cards.as_slice(), std::slice::from_ref);
        self.introduce("Site:", &alternatives, &contents, person).await?;
        let IssuerChain { passed, mut last } = Search::new(self, cards).route(alternatives, 0, person).await?;
        let mut settled: Vec<TokenRequirement> = Vec::new();
        for mut requirement in passed {
            if let Some(next) = settled.last() {
                requirement.inherit_claims(next);
                self.introduce(TOKEN_SERVICE, std::slice::from_ref(&requirement), &contents, person).await?;
            }
            requirement.settle_claims(settled.last(), |_| true, person)?;
            settled.push(requirement);
        }
        if let Some(next) = settled.last() {
            last.iter_mut().for_each(|requirement| requirement.inherit_claims(next));
            self.introduce(TOKEN_SERVICE, &last, &contents, person).await?;
        }

        let (card, mut requirement) = self.pick(last, cards, &contents, person)?;
        for each in settled.iter().chain([&requirement]) {
            self.confirm_bearer(each, person).await?;
        }
        requirement.settle_claims(settled.last(), |uri| card.offers(uri), person)?;
        // A request without `Claims` would release all that the card holds, so send an empty list instead.
        requirement.token.template.claims.get_or_insert_default();
        let mut obtained = self.token(card, &requirement.party, &requirement.token.template, person).await?;
        self.note_visit(&requirement, card)?;
        for next in settled.into_iter().rev() {
            obtained = self.exchange(obtained, requirement.port()?, &next, person).await?;
            self.note_visit(&next, card)?;
            requirement = next;
        }
        Ok((obtained, requirement))
    }

    /// Trades a token at a token service for the one that the next party wants.
    async fn exchange(
        &self,
        held: Obtained,
        port: &Port,
        TokenRequirement { party, token, .. }: &TokenRequirement,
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
