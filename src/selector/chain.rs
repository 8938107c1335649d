//! From a relying party's policy to its token: through any token services that it names, to a card and back.

use super::wallet::StoredCard;
use super::{Error, Obtained, Party, Person, Selector, release};
use crate::protocol::address::normalise;
use crate::protocol::card::PrivacyNotice;
use crate::protocol::claims::{self, PPID, Wanted};
use crate::protocol::endpoint::CredentialKind;
use crate::protocol::policy::{IssuedToken, Port};
use crate::protocol::reference::EndpointReference;
use crate::protocol::trust::{DisplayRequest, KeyType, TokenRequest};
use crate::protocol::wss::ClientCredential;

const MOST_TOKEN_SERVICES: usize = 4;

/// A party, and the token that it wants.
pub struct Demand {
    pub party: Party,
    pub token: IssuedToken,
    pub privacy: Option<PrivacyNotice>,
}

impl Selector {
    /// With `only`, no other card is offered.
    pub(super) async fn satisfy(
        &self,
        mut demand: Demand,
        only: Option<&StoredCard>,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        let contents = self.wallet.read()?;
        let cards = only.map_or(contents.cards.as_slice(), std::slice::from_ref);
        person.tell(&self.introduce("Site:", &demand, &contents));
        let mut passed: Vec<(Demand, Port)> = Vec::new();
        while let Some(port) = self.token_service(&demand, cards, person).await? {
            if passed.len() == MOST_TOKEN_SERVICES {
                return Err(Error::refused(format!(
                    "the site names more than {MOST_TOKEN_SERVICES} token services in a row"
                )));
            }
            demand.settle_claims(passed.last().map(|(next, _)| next), |_| true, person)?;
            let mut earlier = self.demand_of(&port)?;
            earlier.token.template.claims.get_or_insert_with(|| demand.claims_to_pass_on());
            person.tell(&self.introduce("Its token service:", &earlier, &contents));
            passed.push((std::mem::replace(&mut demand, earlier), port));
        }

        let card = self.pick(&demand, cards, &contents, person)?;
        demand.settle_claims(passed.last().map(|(next, _)| next), |uri| card.offers(uri), person)?;
        // Asking for nothing must not mean all that the card holds.
        demand.token.template.claims.get_or_insert_default();
        let mut obtained = self.token(card, &demand.party, &demand.token.template, person).await?;
        self.note_visit(&demand, card)?;
        for (demand, port) in passed.into_iter().rev() {
            obtained = self.exchange(obtained, &port, &demand, person).await?;
            self.note_visit(&demand, card)?;
        }
        Ok(obtained)
    }

    /// What an endpoint asks of its callers.
    pub(super) fn demand_of(&self, port: &Port) -> Result<Demand, Error> {
        let EndpointReference { address, chain, .. } = &port.reference;
        let token = port.issued_token.clone().filter(|token| token.template.key_type != Some(KeyType::Bearer));
        let token =
            token.ok_or_else(|| Error::refused(format!("{address} asks for no issued token with a proof key")))?;
        Ok(Demand { party: self.party(address, chain)?, token, privacy: port.privacy.clone() })
    }

    /// An issuer that no card is from may be a token service that takes another issuer's token.
    async fn token_service(
        &self,
        demand: &Demand,
        cards: &[StoredCard],
        person: &mut dyn Person,
    ) -> Result<Option<Port>, Error> {
        let Some(issuer) = &demand.token.issuer else { return Ok(None) };
        let policy = issuer.metadata.clone().unwrap_or_else(|| usual_policy_address(&issuer.address));
        let has_card = cards.iter().any(|card| card.is_from(&issuer.address));
        if has_card
            || claims::is_self_issuer(&issuer.address)
            || (issuer.metadata.is_none() && !policy.starts_with("https:"))
        {
            return Ok(None);
        }
        let no_way = |cause: String| {
            let subject = if let [card] = cards { format!("{} is not", card.name()) } else { "no card is".into() };
            Error::refused(format!("{subject} from {}, and {cause}", issuer.address))
        };
        let described =
            self.metadata(&policy).await.map_err(|cause| no_way(format!("its policy cannot be read: {cause}")))?;
        let is_named = |port: &Port| normalise(&port.reference.address) == normalise(&issuer.address);
        let port = described
            .into_iter()
            .flat_map(|one| one.port)
            .filter(|port| port.issued_token.is_some() && !port.needs_card)
            .filter(|port| is_named(port) || port.endpoint.route.credential == CredentialKind::IssuedToken)
            .min_by_key(|port| (!is_named(port), port.reference.chain.is_empty()))
            .ok_or_else(|| no_way("that issuer takes no other's token".into()))?;
        if !super::party::is_same_origin(&port.reference.address, &policy) {
            let facts = [format!("The policy at {policy} names a token service elsewhere: {}", port.reference.address)];
            person.consent_to_another_party(&facts, "Send your token there?")?;
        }
        Ok(Some(port))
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
        let obtained = self.issue(port, &held.into_credential()?, request).await?;
        release(obtained, party, format!("From: {}", port.reference.address), person)
    }
}

impl Demand {
    /// What a token service whose policy names no claims is given, to work out this party's from.
    fn claims_to_pass_on(&self) -> Vec<Wanted> {
        let own = self.token.template.claims.iter().flatten().map(|claim| claim.uri.as_str());
        own.filter(|uri| *uri != PPID).chain([PPID]).map(Wanted::optional).collect()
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
            _ => Err(Error::refused("the token came without a proof key, or without a reference by which to name it")),
        }
    }
}

pub(super) fn usual_policy_address(address: &str) -> String {
    format!("{}/mex", address.trim_end_matches('/'))
}
