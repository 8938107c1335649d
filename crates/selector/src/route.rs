//! Finds the way from a party's policy to a card, through any token services that the policy names.

use infocard_protocol::address::normalise;
use infocard_protocol::claims;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::policy::{Port, WsdlPort};
use infocard_protocol::reference::EndpointReference;

use super::metadata::usual_policy_address;
use super::party::is_same_origin;
use super::requirement::TokenRequirement;
use super::wallet::StoredCard;
use super::{Error, Person, Selector};

const MOST_IN_A_ROW: usize = 4;
/// The limit on token services whose policy is fetched, over all alternatives.
const MOST_ISSUERS_ASKED: usize = 16;

#[derive(Clone)]
pub struct IssuerChain {
    /// The requirements that a token service will meet, from the site's onwards.
    pub passed: Vec<TokenRequirement>,
    /// The last party's alternatives. Each is the first that some card meets.
    pub last: Vec<TokenRequirement>,
}

pub struct Search<'a> {
    selector: &'a Selector,
    cards: &'a [StoredCard],
    issuers_asked: usize,
    hides_wallet: bool,
}

impl<'a> Search<'a> {
    pub fn new(selector: &'a Selector, cards: &'a [StoredCard]) -> Self {
        Self { selector, cards, issuers_asked: 0, hides_wallet: false }
    }

    /// A policy is fetched only when no card fits, so whoever serves it learns that. This asks the person first, except
    /// where the site's own issuer serves its policy itself.
    pub fn hiding_wallet(self) -> Self {
        Self { hides_wallet: true, ..self }
    }

    /// Whether any issuer's policy was wanted.
    pub fn has_asked(&self) -> bool {
        self.issuers_asked > 0
    }

    /// An alternative that a card meets comes before one that needs a token service. `depth` is the number of token
    /// services already in the chain.
    pub async fn route(
        &mut self,
        requirements: Vec<TokenRequirement>,
        depth: usize,
        person: &mut dyn Person,
    ) -> Result<IssuerChain, Error> {
        let first_met =
            |card| requirements.iter().position(|requirement| self.selector.check_fits(card, requirement).is_ok());
        let met: Vec<_> = self.cards.iter().filter_map(first_met).collect();
        if !met.is_empty() {
            let last = requirements
                .into_iter()
                .enumerate()
                .filter(|(at, _)| met.contains(at))
                .map(|(_, requirement)| requirement);
            return Ok(IssuerChain { passed: Vec::new(), last: last.collect() });
        }
        let (mut causes, mut asked) = (Vec::new(), Vec::new());
        for requirement in requirements {
            let Some(issuer) = requirement.token.issuer.clone().filter(|issuer| self.may_be_token_service(issuer))
            else {
                causes.push(self.no_match(&requirement));
                continue;
            };
            if asked.contains(&issuer) {
                continue;
            }
            match self.through(&issuer, depth, person).await {
                Ok(IssuerChain { passed, last }) => {
                    return Ok(IssuerChain { passed: std::iter::once(requirement).chain(passed).collect(), last });
                }
                Err(Error::Declined) => return Err(Error::Declined),
                Err(cause) => causes.push(cause),
            }
            asked.push(issuer);
        }
        Err(none_is_met(causes))
    }

    /// An issuer that no card is from may be a token service that takes another issuer's token.
    fn may_be_token_service(&self, issuer: &EndpointReference) -> bool {
        !self.cards.iter().any(|card| card.is_from(&issuer.address))
            && !claims::is_self_issuer(&issuer.address)
            && (issuer.metadata.is_some() || issuer.address.starts_with("https:"))
    }

    async fn through(
        &mut self,
        issuer: &EndpointReference,
        depth: usize,
        person: &mut dyn Person,
    ) -> Result<IssuerChain, Error> {
        self.issuers_asked += 1;
        if self.issuers_asked > MOST_ISSUERS_ASKED {
            return Err(Error::refused(format!("the site names more than {MOST_ISSUERS_ASKED} token services in all")));
        }
        let policy = issuer.metadata.clone().unwrap_or_else(|| usual_policy_address(&issuer.address));
        if self.hides_wallet && (depth > 0 || !is_same_origin(&policy, &issuer.address)) {
            let facts = [
                format!("The site wants a card from {}, and you have none.", issuer.address),
                format!("{policy} may name other cards that will do. Asking there tells it that you have none."),
            ];
            person.consent_to_another_party(&facts, "Ask for other cards?")?;
        }
        let ports = self.token_service(issuer, &policy, person).await?;
        if depth == MOST_IN_A_ROW {
            return Err(Error::refused(format!("the site names more than {MOST_IN_A_ROW} token services in a row")));
        }
        let requirements = self.selector.requirements_of(ports)?;
        Box::pin(self.route(requirements, depth + 1, person)).await
    }

    /// The endpoint that the site names, or else any that takes a token. All are at one origin.
    async fn token_service(
        &self,
        issuer: &EndpointReference,
        policy: &str,
        person: &mut dyn Person,
    ) -> Result<Vec<Port>, Error> {
        let no_way = |cause: String| {
            let subject = if let [card] = self.cards { format!("{} is not", card.name()) } else { "no card is".into() };
            Error::refused(format!("{subject} from {}, and {cause}", issuer.address))
        };
        let described = self.selector.http.ports(policy).await;
        let described = described.map_err(|cause| no_way(format!("its policy cannot be read: {cause}")))?;
        let is_named = |port: &Port| normalise(&port.reference.address) == normalise(&issuer.address);
        let mut ports: Vec<_> = described
            .into_iter()
            .flat_map(WsdlPort::alternatives)
            .flatten()
            .filter(|port| port.issued_token.is_some() && !port.needs_card)
            .filter(|port| is_named(port) || port.endpoint.route.credential == CredentialKind::IssuedToken)
            .collect();
        ports.sort_by_key(|port| (!is_named(port), port.reference.chain.is_empty()));
        let best = ports.first().ok_or_else(|| no_way("that issuer takes no other's token".into()))?;
        let (named, address) = (is_named(best), best.reference.address.clone());
        ports.retain(|port| is_named(port) == named && is_same_origin(&port.reference.address, &address));
        if !is_same_origin(&address, policy) {
            let facts = [format!("The policy at {policy} names a token service elsewhere: {address}")];
            person.consent_to_another_party(&facts, "Send your token there?")?;
        }
        Ok(ports)
    }

    fn no_match(&self, requirement: &TokenRequirement) -> Error {
        let cause = |card: &StoredCard| {
            Some(format!("\n  {}: {}", card.name(), self.selector.check_fits(card, requirement).err()?))
        };
        Error::refused(format!("no card matches{}", self.cards.iter().filter_map(cause).collect::<String>()))
    }
}

fn none_is_met(causes: Vec<Error>) -> Error {
    let mut texts: Vec<String> = Vec::new();
    for text in causes.iter().map(Error::to_string) {
        if !texts.contains(&text) {
            texts.push(text);
        }
    }
    match causes.into_iter().next() {
        Some(only) if texts.len() == 1 => only,
        _ => Error::refused(format!("no alternative of the policy can be met:\n{}", texts.join("\n"))),
    }
}
