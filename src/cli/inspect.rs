//! `card inspect`.

use std::path::Path;

use anyhow::{Context as _, Result};
use infocard_console::card::{fields, to_json, with};
use infocard_console::{field, files, say};
use infocard_protocol::card::{self, SignedCard};
use infocard_protocol::crypto::KeySizes;
use infocard_provider as provider;
use serde_json::json;

use super::context::Context;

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
