//! From a relying party's policy to its token: through any token services that it names, to a card and back.

use infocard_protocol::claims::Wanted;
use infocard_protocol::policy::Port;
use infocard_protocol::trust::{DisplayRequest, TokenRequest};

use super::obtained::release;
use super::person::Source;
use super::requirement::TokenRequirement;
use super::route::{IssuerChain, Search};
use super::wallet::{Contents, StoredCard};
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
        let chain = Search::new(self, cards).route(alternatives, 0, person).await?;
        self.follow_chain(chain, cards, &contents, person).await
    }

    /// Gets a token from the one of `cards` that the person picks, and trades it along the chain.
    pub(super) async fn follow_chain(
        &self,
        IssuerChain { passed, mut last }: IssuerChain,
        cards: &[StoredCard],
        contents: &Contents,
        person: &mut dyn Person,
    ) -> Result<(Obtained, TokenRequirement), Error> {
        let mut settled: Vec<TokenRequirement> = Vec::new();
        for mut requirement in passed {
            if let Some(next) = settled.last() {
                requirement.inherit_claims(next);
                self.introduce(TOKEN_SERVICE, std::slice::from_ref(&requirement), contents, person).await?;
            }
            requirement.settle_claims(settled.last(), |_| true, |uri| person.adds_claim(uri))?;
            settled.push(requirement);
        }
        if let Some(next) = settled.last() {
            last.iter_mut().for_each(|requirement| requirement.inherit_claims(next));
            self.introduce(TOKEN_SERVICE, &last, contents, person).await?;
        }

        let (card, mut requirement) = self.pick(last, cards, contents, person)?;
        for each in settled.iter().chain([&requirement]) {
            self.confirm_bearer(each, person).await?;
        }
        requirement.settle_claims(settled.last(), |uri| card.offers(uri), |uri| person.adds_claim(uri))?;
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

    /// The claims that [`Self::follow_chain`] would ask a card for. The optional ones are the person's to choose.
    pub(super) fn claims_wanted(
        &self,
        card: &StoredCard,
        passed: &[TokenRequirement],
        met: &TokenRequirement,
    ) -> Result<Vec<Wanted>, Error> {
        let (mut optional, mut next) = (Vec::new(), None::<TokenRequirement>);
        for (at, mut requirement) in passed.iter().chain([met]).cloned().enumerate() {
            next.iter().for_each(|next| requirement.inherit_claims(next));
            let note = |uri: &str| {
                optional.push(Wanted::optional(uri));
                Ok(false)
            };
            requirement.settle_claims(next.as_ref(), |uri| at < passed.len() || card.offers(uri), note)?;
            next = Some(requirement);
        }
        let always = next.and_then(|last| last.token.template.claims).unwrap_or_default();
        let mut wanted: Vec<_> = always.iter().map(|claim| Wanted::required(&claim.uri)).chain(optional).collect();
        let mut seen = std::collections::HashSet::new();
        wanted.retain(|claim| seen.insert(claim.uri.clone()));
        Ok(wanted)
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
        let obtained = self.issue(&self.http, port, &held.into_credential()?, request).await;
        let address = &port.reference.address;
        let obtained =
            obtained.map_err(|cause| Error::TokenService { address: address.clone(), cause: cause.into() })?;
        release(obtained, party, Source::TokenService(address), person)
    }
}
