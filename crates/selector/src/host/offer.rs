//! The window's first screen: who is asking, which cards fit, and what each would send.

use std::cmp::Reverse;

use infocard_protocol::card::AppliesTo;
use infocard_protocol::claims::{self, PPID, Wanted};
use infocard_protocol::site::{Site, site_specific_id};
use infocard_protocol::xml::base64;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::cards;
use super::credentials::{CertificateSource, ways};
use crate::choice::shown_text;
use crate::misfit::Misfit;
use crate::party::host_and_port;
use crate::requirement::TokenRequirement;
use crate::route::IssuerChain;
use crate::wallet::{Contents, StoredCard};
use crate::{Error, Selector};

/// Pictures are most of an offer's size. So it has only those that are seen without scrolling, and the rest follow.
pub(super) const FIRST_PICTURES: usize = 7;

/// The wallet as the person was shown it. A token is made from these cards, and not from what the file holds by then.
pub(super) struct Offer<'a> {
    pub selector: &'a Selector,
    pub certificate: &'a CertificateSource,
    pub contents: Contents,
    pub chain: IssuerChain,
    /// It rises when the wallet is read again.
    pub number: u32,
}

impl Offer<'_> {
    /// The cards that fit come first, and of those the one that was last used here, or else last used or added.
    pub fn cards(&self, site: &TokenRequirement) -> Result<Vec<Value>, Error> {
        let known = self.contents.history.get(&site.party.host());
        let visit = self.selector.last_visit(&site.party, &self.contents);
        // The same organization may have got the card at another of its hosts.
        let was_used = |card: &StoredCard| visit.is_some_and(|visit| visit.cards.contains(&card.id));
        let mut cards: Vec<_> = self.contents.cards.iter().map(|card| (card, self.met_by(card))).collect();
        cards.sort_by_cached_key(|(card, met)| {
            let here = known.and_then(|host| host.cards.get(&card.id));
            (met.is_err(), Reverse((here, was_used(card), self.last_use(card).max(Some(card.updated)))))
        });
        let row = |(at, (card, met)): (usize, &(&StoredCard, Result<&TokenRequirement, Misfit>))| {
            let face = cards::face_with(card, (at < FIRST_PICTURES).then(|| cards::picture(card)).flatten());
            Ok(match *met {
                Ok(met) => json!({
                    "face": face,
                    "used": was_used(card),
                    "claims": self.claims(card)?,
                    "dialect": met.token.template.foreign_claims.as_ref().map(shown_text),
                    "ways": ways(card, &self.contents.cards, self.certificate),
                    "tellsProvider": card.own_claims.is_none() && card.applies_to == AppliesTo::Required,
                }),
                Err(ref misfit) => json!({ "face": face, "misfit": explain(misfit, card) }),
            })
        };
        cards.iter().enumerate().map(row).collect()
    }

    /// Every picture, by its card's id.
    pub fn pictures(&self) -> Value {
        self.contents.cards.iter().filter_map(|card| Some((card.id.clone(), cards::picture(card)?))).collect()
    }

    /// The first alternative that the card meets, or why it does not meet the first.
    pub fn met_by(&self, card: &StoredCard) -> Result<&TokenRequirement, Misfit> {
        self.first_met(card, &self.chain.last)
    }

    fn first_met<'a>(&self, card: &StoredCard, all: &'a [TokenRequirement]) -> Result<&'a TokenRequirement, Misfit> {
        let outcomes = all.iter().map(|one| self.selector.check_fits(card, one).map(|()| one));
        outcomes.min_by_key(Result::is_err).unwrap_or_else(|| Err(Misfit::Other("the site asks for no token".into())))
    }

    pub fn card(&self, id: &str) -> Result<&StoredCard, Error> {
        self.contents.cards.iter().find(|card| card.id == id).ok_or_else(|| Error::refused("that card was not offered"))
    }

    /// A self-issued token is never empty: with no other claim it has the PPID. So that a tick only ever adds to what
    /// the window shows, the PPID is then sent whatever is ticked. It tells a site no more than the signing key does.
    pub fn chain_for(&self, card: &StoredCard) -> IssuerChain {
        let IssuerChain { passed, mut last } = self.chain.clone();
        for template in last.iter_mut().map(|one| &mut one.token.template).filter(|_| card.own_claims.is_some()) {
            // A token service that names no claims gets the site's, and the PPID with them.
            let inherits = template.claims.is_none() && !passed.is_empty();
            if !inherits && template.claims.iter().flatten().all(|claim| claim.optional) {
                let others = template.claims.take().into_iter().flatten().filter(|claim| claim.uri != PPID);
                template.claims = Some([Wanted::required(PPID)].into_iter().chain(others).collect());
            }
        }
        IssuerChain { passed, last }
    }

    /// A managed card's values are with its provider, and a PIN hides a self-issued card's.
    pub fn claims(&self, card: &StoredCard) -> Result<Value, Error> {
        let chain = self.chain_for(card);
        let met = self.first_met(card, &chain.last)?;
        let wanted = self.selector.claims_wanted(card, &chain.passed, met)?;
        let value = |uri: &str| match card.own_claims.as_ref()? {
            _ if uri == PPID => {
                site_specific_id(&base64(self.selector.site_id_in(&met.party, &self.contents).ppid(&card.id)))
            }
            held => held.get(uri).filter(|_| card.pin_digest.is_none()).map(|values| values.join(", ")),
        };
        let row = |Wanted { uri, optional }: &Wanted| json!({ "uri": uri, "label": cards::label(card, uri), "optional": optional, "value": value(uri) });
        Ok(wanted.iter().map(row).collect())
    }

    fn last_use(&self, card: &StoredCard) -> Option<Timestamp> {
        self.contents.history.values().filter_map(|host| host.cards.get(&card.id)).max().copied()
    }
}

pub(super) fn site(
    selector: &Selector,
    TokenRequirement { party, privacy, .. }: &TokenRequirement,
    contents: &Contents,
) -> Value {
    let visit = selector.last_visit(party, contents);
    let subject = party.own_certificate().map(|certificate| certificate.subject());
    let place: Vec<_> = ["L", "S", "C"].iter().filter_map(|kind| subject?.get(kind)).collect();
    let connection = match &party.site {
        Site::Host(_) => "plain",
        Site::Trusted(_) if !party.has_anothers_certificate() => "trusted",
        Site::UnderOwnRoot(_) => "provider",
        _ => "untrusted",
    };
    let privacy = privacy.as_ref().map(|notice| {
        json!({ "url": notice.url, "changed": visit.is_some_and(|visit| visit.privacy_version != notice.version) })
    });
    json!({
        "host": party.host(),
        "connection": connection,
        "organization": party.organization(),
        "place": place.join(", "),
        "visited": visit.map(|visit| visit.time),
        "former": selector.former_identity(party, contents).map(|known| json!({ "organization": known.organization })),
        "privacy": privacy,
    })
}

fn explain(misfit: &Misfit, card: &StoredCard) -> String {
    match misfit {
        Misfit::Issuer(issuer) if claims::is_self_issuer(issuer) => "This site takes only personal cards.".into(),
        Misfit::Issuer(issuer) => format!("This site takes only cards from {}.", host_and_port(issuer)),
        Misfit::Expired(_) => "It has expired. Get it again from its provider.".into(),
        Misfit::HidesParty => "This site must be named to the provider, which this card never does.".into(),
        Misfit::Dialect | Misfit::TokenType(_) => "It cannot give the kind of token that this site wants.".into(),
        Misfit::Claims(uris) => {
            format!("It lacks: {}.", uris.iter().map(|uri| cards::label(card, uri)).collect::<Vec<_>>().join(", "))
        }
        Misfit::Other(cause) => format!("It cannot be used here: {cause}."),
    }
}
