//! `card inspect`, and how any command shows what a card says.

use std::path::Path;

use anyhow::{Context as _, Result};
use infocard_protocol::card::{self, Card, SignedCard};
use infocard_protocol::claims;
use infocard_protocol::crypto::KeySizes;
use infocard_provider as provider;
use serde_json::{Value, json};

use super::console::{Fields, field, joined, say};
use super::context::Context;
use super::files;

pub fn run(path: &Path, context: &Context) -> Result<()> {
    let signed =
        SignedCard::read(&files::read_up_to(path, card::MOST_BYTES)?).with_context(|| path.display().to_string())?;
    let (card, signer, now) = (&signed.card, &signed.signer, provider::now());
    let warnings = [
        KeySizes::STRONG.check(signer.key()?).err().map(|weak| format!("in the signer's certificate, {weak}")),
        (!signer.in_date(now)).then(|| "the signer's certificate has expired, or is not yet valid".into()),
        card.expires.filter(|expires| *expires <= now).map(|_| "the card has expired".into()),
    ];
    warnings.iter().flatten().for_each(|warning| say(format!("warning: {warning}")));
    let signer_json = json!({
        "subject": signer.subject().to_string(),
        "issuer": signer.issuer().to_string(),
        "fingerprint": signer.fingerprint(),
        "expires": signer.not_after(),
    });
    context.console.show(&with(to_json(card), [("signer", signer_json), ("signature", json!(signed.hash))]), || {
        let signature = [
            field("Signature", "right; whether to trust its signer is up to you"),
            field("Signer", signer.subject()),
            field("Signer's issuer", signer.issuer()),
            field("Signer's SHA-256", signer.fingerprint()),
        ];
        fields(card).into_iter().chain(signature).collect()
    })
}

pub fn to_json(card: &Card) -> Value {
    let services =
        card.services.iter().map(|one| json!({ "address": one.endpoint.address, "credential": one.credential.kind() }));
    json!({
        "id": card.id,
        "name": card.name,
        "issuer": card.issuer,
        "version": card.version,
        "issued": card.issued,
        "expires": card.expires,
        "endpoints": services.collect::<Vec<_>>(),
        "token_types": card.token_types,
        "claim_types": card.claims.iter().map(|claim| &claim.uri).collect::<Vec<_>>(),
        "applies_to": card.applies_to,
        "privacy_notice": card.privacy.as_ref().map(|notice| &notice.url),
    })
}

/// An object with more fields.
pub fn with<const N: usize>(mut object: Value, fields: [(&str, Value); N]) -> Value {
    if let Some(object) = object.as_object_mut() {
        object.extend(fields.map(|(name, value)| (name.to_owned(), value)));
    }
    object
}

pub fn fields(card: &Card) -> Fields {
    let mut fields = vec![
        field("Card", card.name.as_deref().unwrap_or_default()),
        field("Id", &card.id),
        field("Version", card.version),
        field("Issuer", &card.issuer),
        field("Issued", format!("{:.0}", card.issued)),
        field("Expires", card.expires.map(|time| format!("{time:.0}")).unwrap_or_default()),
        field("Claims", joined(card.claims.iter().map(|claim| claims::short_name(&claim.uri)))),
        field("Token types", joined(&card.token_types)),
        field("Applies to", card.applies_to),
        field("Privacy notice", card.privacy.as_ref().map_or("", |notice| &notice.url)),
    ];
    fields.extend(
        card.services
            .iter()
            .map(|one| field("Endpoint", format!("{} ({})", one.endpoint.address, one.credential.kind()))),
    );
    fields
}
