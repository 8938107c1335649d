//! How any command shows what a card says.

use infocard_protocol::card::Card;
use infocard_protocol::claims;
use serde_json::{Value, json};

use crate::output::{Fields, field, joined};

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
