//! From a relying party's policy to its token: through any token services that it names, to a card and back.

use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::claims::{PPID, Wanted};
use infocard_protocol::policy::{IssuedToken, Port};
use infocard_protocol::reference::EndpointReference;
use infocard_protocol::trust::{DisplayRequest, TokenRequest};
use infocard_protocol::wss::ClientCredential;

use super::route::{Route, Search};
use super::wallet::StoredCard;
use super::{Error, Obtained, Party, Person, Selector, release};

const TOKEN_SERVICE: &str = "Its token service:";

/// A party, and a token that it would take.
pub struct Demand {
    pub party: Party,
    pub token: IssuedToken,
    pub privacy: Option<PrivacyNotice>,
    /// How to send the token. A page has none.
    pub port: Option<Port>,
}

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

    /// What an endpoint's alternatives ask of its callers. It is an error if none of them is for a selector.
    pub(super) fn demands_of(&self, ports: Vec<Port>) -> Result<Vec<Demand>, Error> {
        any_of(ports.into_iter().map(|port| {
            let EndpointReference { address, chain, .. } = &port.reference;
            let token = port.issued_token.clone();
            let token = token.ok_or_else(|| Error::refused(format!("{address} asks for no issued token")))?;
            if port.endpoint.route.needs_service_certificate() && chain.is_empty() {
                return Err(Error::refused(format!(
                    "{address} has the symmetric binding, and publishes no certificate"
                )));
            }
            Ok(Demand { party: self.party(address, chain)?, token, privacy: port.privacy.clone(), port: Some(port) })
        }))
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

impl Demand {
    pub(super) fn port(&self) -> Result<&Port, Error> {
        self.port.as_ref().ok_or_else(|| Error::refused(format!("{} is no web service", self.party.address)))
    }

    /// A token service whose policy names no claims is given those of the `next` party, to work that one's out from.
    fn inherit_claims(&mut self, next: &Demand) {
        let theirs = next.token.template.claims.iter().flatten().map(|claim| claim.uri.as_str());
        let inherited = || theirs.filter(|uri| *uri != PPID).chain([PPID]).map(Wanted::optional).collect();
        self.token.template.claims.get_or_insert_with(inherited);
    }

    /// Drops the optional claims that the person does not choose. A token service gets the PPID, and
    /// what it is to pass on to the `next` party, without a second question.
    fn settle_claims(
        &mut self,
        next: Option<&Demand>,
        offered: impl Fn(&str) -> bool,
        person: &mut dyn Person,
    ) -> Result<(), Error> {
        let Some(wanted) = &mut self.token.template.claims else { return Ok(()) };
        let is_settled = |uri: &str| {
            next.is_some_and(|next| {
                uri == PPID || next.token.template.claims.iter().flatten().any(|one| one.uri == uri)
            })
        };
        wanted.retain(|claim| !claim.optional || offered(&claim.uri));
        let mut kept = Vec::new();
        for claim in wanted.drain(..) {
            if !claim.optional || is_settled(&claim.uri) || person.adds_claim(&claim.uri)? {
                kept.push(claim);
            }
        }
        *wanted = kept;
        Ok(())
    }
}

impl Obtained {
    pub(super) fn into_credential(self) -> Result<ClientCredential, Error> {
        match (self.reference, self.key) {
            (Some(reference), Some(key)) => Ok(ClientCredential::Token { token: self.token, reference, key }),
            (None, Some(_)) => Err(Error::refused("the token came without a reference by which to name it")),
            (_, None) => Ok(ClientCredential::Bearer(self.token)),
        }
    }
}

/// Those that succeeded, or the first error if none did.
pub(super) fn any_of<T, E>(outcomes: impl Iterator<Item = Result<T, E>>) -> Result<Vec<T>, E> {
    let (good, bad): (Vec<_>, Vec<_>) = outcomes.partition(Result::is_ok);
    if good.is_empty() { bad } else { good }.into_iter().collect()
}
