//! The extension's page on which cards are managed.

use std::cmp::Reverse;

use infocard_protocol::card_store;
use infocard_protocol::claims::{self, Claims, PPID};
use serde::Deserialize;
use serde_json::{Value, json};

use super::channel::{Channel, File, Typed};
use super::window::Window;
use super::{cards, trouble};
use crate::import::UnknownSigner;
use crate::party::holder;
use crate::wallet::{Contents, StoredCard};
use crate::{Error, Selector};

/// An empty `new` removes the PIN or the passphrase.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case", deny_unknown_fields)]
enum Request {
    List {},
    Make { name: String, values: Claims },
    Edit { card: String, name: String, values: Claims, pin: Typed },
    Reveal { card: String, pin: Typed },
    SetPin { card: String, pin: Typed, new: Typed },
    Remove { card: String },
    ForgetUses { card: String },
    Import { file: File },
    Export { password: Typed },
    SetPassphrase { new: Typed },
}

pub(super) fn serve(mut selector: Selector, channel: &mut Channel) -> Result<(), Error> {
    channel.take_stores();
    let mut request = Request::List {};
    loop {
        let outcome = carry_out(&mut selector, request, channel);
        channel.reply(outcome.map_err(|error| trouble::of(&error)))?;
        request = channel.receive()?;
    }
}

fn carry_out(selector: &mut Selector, request: Request, channel: &mut Channel) -> Result<Value, Error> {
    let card = match request {
        Request::List {} => return list(selector),
        Request::Import { file } => return import(selector, &file.0, channel),
        Request::Export { password } => return Ok(json!(selector.export_store(&password.0)?.0)),
        Request::SetPassphrase { new } => return selector.wallet.set_passphrase(new.given()).map(|()| Value::Null),
        Request::ForgetUses { card } => {
            return selector.wallet.update(|contents| {
                contents.forget_uses(&card);
                Ok(Value::Null)
            });
        }
        Request::Reveal { card, pin } => {
            return Ok(json!(selector.wallet.card(&card)?.unlocked(&mut Window::with_pin(channel, pin))?.own_claims));
        }
        Request::Make { name, values } => selector.new_card(&name, values)?,
        Request::Edit { card, name, values, pin } => {
            selector.edit_card(&card, Some(&name), &values, &mut Window::with_pin(channel, pin))?
        }
        Request::SetPin { card, pin, new } => selector
            .set_pin(&selector.wallet.card(&card)?.unlocked(&mut Window::with_pin(channel, pin))?, new.given())?,
        Request::Remove { card } => selector.wallet.remove(&card)?,
    };
    Ok(json!(card.id))
}

fn list(selector: &Selector) -> Result<Value, Error> {
    let contents = selector.wallet.read()?;
    let claims = claims::STANDARD.iter().map(|(name, tag, _)| (claims::standard_uri(name), name, tag));
    let claims = claims.filter(|(uri, ..)| uri != PPID);
    Ok(json!({
        "cards": contents.cards.iter().map(|card| entry(card, &contents)).collect::<Vec<_>>(),
        "claims": claims.map(|(uri, name, tag)| json!({ "uri": uri, "name": name, "label": tag })).collect::<Vec<_>>(),
        "locked": selector.wallet.has_passphrase(),
    }))
}

fn entry(card: &StoredCard, contents: &Contents) -> Value {
    let hosts = contents.history.iter();
    let mut uses: Vec<_> = hosts.filter_map(|(host, known)| Some((known.cards.get(&card.id)?, host, known))).collect();
    uses.sort_by_key(|(time, ..)| Reverse(*time));
    let uses = uses
        .iter()
        .map(|(time, host, known)| json!({ "host": host, "organization": known.organization, "time": time }));
    let roots = contents.roots.iter().filter(|root| root.provider == card.provider()).map(|root| &root.certificate);
    let roots = roots.map(|root| json!({ "name": holder(root), "fingerprint": root.readable_fingerprint() }));
    json!({
        "card": cards::details(card),
        "pin": card.pin_digest.is_some(),
        "values": card.own_claims.as_ref().filter(|_| card.pin_digest.is_none()),
        "uses": uses.collect::<Vec<_>>(),
        "roots": roots.collect::<Vec<_>>(),
    })
}

/// Says what became of each card.
fn import(selector: &Selector, file: &[u8], channel: &mut Channel) -> Result<Value, Error> {
    let window = &mut Window::new(channel);
    let outcome =
        |card: &StoredCard, passed_over| json!({ "id": card.id, "name": card.name(), "passedOver": passed_over });
    if !card_store::is_store(file) {
        return Ok(json!([outcome(&selector.add_card(file, UnknownSigner::OffersRoot, window)?, None)]));
    }
    // The first try has no password, which a store that is not encrypted does not need.
    let mut is_wrong = false;
    loop {
        match selector.import_store(file, window) {
            Err(Error::WrongStorePassword) => window.ask_for_store_password(std::mem::replace(&mut is_wrong, true))?,
            all => return Ok(all?.iter().map(|one| outcome(&one.card, one.passed_over)).collect()),
        }
    }
}
