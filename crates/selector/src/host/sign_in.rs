//! A window in which a card is chosen for a page.

use infocard_protocol::claims::is_self_issuer;
use infocard_protocol::crypto::Certificate;
use infocard_protocol::endpoint::CredentialKind;
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use super::cards;
use super::channel::{self, Channel, Typed};
use super::credentials::{CertificateSource, Fields};
use super::offer::{self, Offer};
use super::trouble::{self, Trouble};
use super::window::{self, Window};
use crate::page_request::PageRequest;
use crate::requirement::TokenRequirement;
use crate::route::{IssuerChain, Search};
use crate::wallet::{Contents, StoredCard};
use crate::{Error, Party, Selector, logotype};

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case", deny_unknown_fields)]
enum Request {
    Send(Choice),
    /// The values that a PIN hides.
    Reveal {
        card: String,
        pin: Typed,
    },
    Privacy {},
    Pictures {},
    /// After the wallet was changed elsewhere.
    Refresh {},
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Choice {
    /// The number of the offer that the person saw.
    #[serde(default)]
    offer: u32,
    card: String,
    /// The optional claims to send.
    claims: Vec<String>,
    /// None for a self-issued card.
    credential: Option<CredentialKind>,
    fields: Fields,
}

/// Ends with the one token that a window gives.
pub(super) async fn serve(
    selector: Selector,
    certificate: &CertificateSource,
    origin: &Url,
    request: &PageRequest,
    channel: &mut Channel,
) -> Result<(), Error> {
    // The site can time these requests, so they do not wait for a passphrase.
    let (mut site, server) = selector.page_requirement(origin, request).await?;
    send_logotype(&site.party, selector.roots());
    let selector = &window::unlocked(selector, channel)?;
    let contents = selector.wallet.read()?;
    if let Some(provider) = server.and_then(|server| server.as_provider(selector, &contents)) {
        site.party.site = provider;
    }
    channel::send(&json!({ "type": "site", "site": offer::site(selector, &site, &contents) }))?;
    let mut offer = make_offer(selector, certificate, &site, contents, 0, channel).await?;
    loop {
        let outcome = match channel.receive()? {
            Request::Send(choice) => match token(&offer, choice, channel).await {
                Ok(token) => return channel::send(&json!({ "type": "token", "token": token })),
                Err(trouble) => Err(trouble),
            },
            Request::Reveal { card, pin } => reveal(&offer, &card, pin, channel).map_err(|error| trouble::of(&error)),
            Request::Privacy {} => notice(selector, &site).await.map_err(|error| trouble::of(&error)),
            Request::Pictures {} => Ok(offer.pictures()),
            Request::Refresh {} => {
                offer = make_offer(
                    selector,
                    certificate,
                    &site,
                    selector.wallet.read()?,
                    offer.number.wrapping_add(1),
                    channel,
                )
                .await?;
                continue;
            }
        };
        channel.reply(outcome)?;
    }
}

/// Sends the offer to the window too. With no way to a card, it shows why each card does not fit the site itself.
async fn make_offer<'a>(
    selector: &'a Selector,
    certificate: &'a CertificateSource,
    site: &TokenRequirement,
    contents: Contents,
    number: u32,
    channel: &mut Channel,
) -> Result<Offer<'a>, Error> {
    let mut search = Search::new(selector, &contents.cards).hiding_wallet();
    let found = search.route(vec![site.clone()], 0, &mut Window::new(channel)).await;
    let obstacle = found
        .as_ref()
        .err()
        .filter(|error| search.has_asked() && !matches!(error, Error::Declined))
        .map(Error::to_string);
    let chain = found.unwrap_or_else(|_| IssuerChain { passed: Vec::new(), last: vec![site.clone()] });
    let services = chain.passed.iter().chain(chain.last.first()).skip(1);
    let services: Vec<_> = services.map(|service| offer::site(selector, service, &contents)).collect();
    let issuer = site.token.issuer.as_ref().map(|issuer| &issuer.address);
    let offer = Offer { selector, certificate, contents, chain, number };
    channel.reply(Ok(json!({
        "number": number,
        "cards": offer.cards(site)?,
        "morePictures": offer.contents.cards.len() > offer::FIRST_PICTURES,
        "services": services,
        "issuer": issuer.filter(|issuer| !is_self_issuer(issuer)),
        "obstacle": obstacle,
    })))?;
    Ok(offer)
}

async fn token(offer: &Offer<'_>, choice: Choice, channel: &mut Channel) -> Result<String, Trouble> {
    let Choice { offer: seen, card, claims, credential, fields } = choice;
    if seen != offer.number {
        return Err(trouble::of(&Error::refused("your cards have changed meanwhile; look at them again")));
    }
    let mut card: StoredCard = offer.card(&card).map_err(|error| trouble::of(&error))?.clone();
    offer.met_by(&card).map_err(|misfit| trouble::of(&misfit.into()))?;
    // What was typed for one credential must not be tried as another.
    card.document.card.services.retain(|service| Some(service.credential.kind()) == credential);
    let mut window = Window::new(channel);
    (window.fields, window.ticked, window.certificate) = (fields, claims, Some(offer.certificate));
    let only = std::slice::from_ref(&card);
    match offer.selector.follow_chain(offer.chain_for(&card), only, &offer.contents, &mut window).await {
        Ok((obtained, _)) => Ok(obtained.token.to_xml()),
        Err(error) => Err(trouble::with_card(&error, &card)),
    }
}

fn reveal(offer: &Offer<'_>, card: &str, pin: Typed, channel: &mut Channel) -> Result<Value, Error> {
    let card = offer.card(card)?.unlocked(&mut Window::with_pin(channel, pin))?;
    offer.claims(&card)
}

async fn notice(selector: &Selector, site: &TokenRequirement) -> Result<Value, Error> {
    let named = site.privacy.as_ref().ok_or_else(|| Error::refused("the site names no privacy notice"))?;
    Ok(json!(selector.fetch_notice(None, named).await?.lines))
}

/// On a thread of its own, since the window must not wait for a picture, and this thread waits for the window.
fn send_logotype(party: &Party, roots: Vec<Certificate>) {
    let Some(certificate) = party.own_certificate().cloned() else { return };
    let fetch = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().ok()?;
        let picture = cards::data_address(&runtime.block_on(logotype::fetch(&certificate, &roots))?)?;
        channel::send(&json!({ "type": "logotype", "picture": picture })).ok()
    };
    drop(std::thread::Builder::new().spawn(fetch));
}
