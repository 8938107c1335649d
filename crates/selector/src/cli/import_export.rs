//! `selector import` and `selector export`.

use std::path::Path;

use anyhow::{Context as _, Result};
use infocard_console::{Console, card, files, harmless};
use infocard_protocol::card_store;
use serde_json::json;

use super::output::{CommandPrefix, to_json};
use super::person::Terminal;
use super::program::Program;
use crate::Selector;

pub fn import(
    selector: &Selector,
    file: &Path,
    allow_untrusted: bool,
    person: &mut Terminal,
    console: &Console,
    prefix: &CommandPrefix,
) -> Result<()> {
    let content = files::read_up_to(file, card_store::MOST_BYTES)?;
    let name = || file.display().to_string();
    if !card_store::is_store(&content) && !file.extension().is_some_and(|end| end.eq_ignore_ascii_case("crds")) {
        let card = selector.import_card(&content, allow_untrusted, person).with_context(name)?;
        let roots = selector.wallet.read()?.roots.into_iter().filter(|root| root.provider == card.provider());
        let remembered: Vec<_> = roots.map(|root| root.certificate).collect();
        let next = format!("Next: {} token --card {} --audience URI", prefix.line(&remembered), harmless(&card.id));
        return console.done(&to_json(&card), format!("Imported {}.\n{next}", harmless(card.name())));
    }
    let all = selector.import_store(&content, person).with_context(name)?;
    let json = all.iter().map(|one| card::with(to_json(&one.card), [("imported", json!(one.passed_over.is_none()))]));
    let lines = all.iter().map(|one| match one.passed_over {
        Some(cause) => format!("Passed over {}: {cause}.\n", harmless(one.card.name())),
        None => format!("Imported {}.\n", harmless(one.card.name())),
    });
    console
        .done(&json.collect::<Vec<_>>(), lines.collect::<String>() + &format!("Next: {} login URL", prefix.line(&[])))
}

pub fn export(selector: &Selector, file: &Path, person: &Terminal, console: &Console, program: Program) -> Result<()> {
    let (store, cards) = selector.export_store(&person.source.read_new("Password for the card store")?)?;
    files::write(file, store.as_bytes())?;
    let (file, plural) = (file.display().to_string(), if cards == 1 { "" } else { "s" });
    let message = format!("Wrote {cards} card{plural} to {file}.\nNext, for the other wallet: {program} import {file}");
    console.done(&json!({ "file": file, "cards": cards }), message)
}
