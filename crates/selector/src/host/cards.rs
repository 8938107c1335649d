//! Cards and claims as the extension shows them.

use infocard_protocol::card::{AppliesTo, CardCredential, ClaimType, Image};
use infocard_protocol::claims;
use infocard_protocol::crypto::sha256;
use infocard_protocol::xml::base64;
use serde_json::{Value, json};

use crate::party::host_and_port;
use crate::self_issued::claim_type;
use crate::wallet::StoredCard;

/// An SVG cannot run scripts or load anything in an `img` element.
const PICTURES: [&str; 6] = ["image/png", "image/jpeg", "image/gif", "image/bmp", "image/webp", "image/svg+xml"];
const COLOURS: u8 = 6;

/// What is needed to draw a card.
pub(super) fn face(card: &StoredCard) -> Value {
    face_with(card, picture(card))
}

pub(super) fn picture(card: &StoredCard) -> Option<String> {
    card.image.as_ref().and_then(data_address)
}

pub(super) fn face_with(card: &StoredCard, picture: Option<String>) -> Value {
    json!({
        "id": card.id,
        "name": card.name(),
        "personal": card.own_claims.is_some(),
        "issuer": if card.issuer_name.is_empty() { &card.issuer } else { &card.issuer_name },
        "user": card.services.iter().find_map(|service| match &service.credential {
            CardCredential::Password { user } => user.as_ref(),
            _ => None,
        }),
        "picture": picture,
        "colour": sha256(&[card.id.as_bytes()]).first().map(|byte| byte % COLOURS),
    })
}

pub(super) fn details(card: &StoredCard) -> Value {
    let mut credentials: Vec<_> = (card.services.iter())
        .map(|one| format!("{}, sent to {}", name_of(&one.credential), host_and_port(&one.endpoint.address)))
        .collect();
    credentials.dedup();
    json!({
        "face": face(card),
        "issuer": card.issuer,
        "expires": card.expires,
        "claims": card.claims.iter().map(tag_of).collect::<Vec<_>>(),
        "credentials": credentials,
        "tellsProvider": card.applies_to != AppliesTo::Never,
        "privacy": card.privacy.as_ref().map(|notice| &notice.url),
    })
}

pub(super) fn name_of(credential: &CardCredential) -> &'static str {
    match credential {
        CardCredential::Password { .. } => "Password",
        CardCredential::Kerberos => "This computer’s sign-in (Kerberos)",
        CardCredential::Certificate { .. } => "Certificate",
        CardCredential::SelfIssued { .. } => "Personal card",
    }
}

/// What a claim is called: by the card if it lists it, and else by the profile.
pub(super) fn label(card: &StoredCard, uri: &str) -> String {
    tag_of(card.claims.iter().find(|listed| listed.uri == uri).unwrap_or(&claim_type(uri)))
}

pub(super) fn tag_of(claim: &ClaimType) -> String {
    claim.tag.as_deref().or(claims::standard_tag(&claim.uri)).unwrap_or(&claim.uri).into()
}

pub(super) fn data_address(Image { media_type, bytes }: &Image) -> Option<String> {
    let media_type = PICTURES.iter().find(|known| known.eq_ignore_ascii_case(media_type.trim()))?;
    Some(format!("data:{media_type};base64,{}", base64(bytes)))
}
