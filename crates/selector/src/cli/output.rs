//! What several of the selector's commands print.

use std::path::PathBuf;

use anyhow::Result;
use infocard_console::{Console, card, print, shell_word};
use infocard_protocol::crypto::Certificate;
use infocard_protocol::xml::Element;
use serde_json::{Value, json};

use super::program::Program;
use crate::wallet::StoredCard;

/// How a next command must begin, to find the same wallet and trust the same roots.
pub struct CommandPrefix {
    pub program: Program,
    pub wallet: Option<PathBuf>,
    /// Each `--ca` file, with its certificates.
    pub roots: Vec<(PathBuf, Vec<Certificate>)>,
}

impl CommandPrefix {
    /// It leaves out the files whose roots are all `remembered`.
    pub fn line(&self, remembered: &[Certificate]) -> String {
        let needed = self.roots.iter().filter(|(_, roots)| !roots.iter().all(|root| remembered.contains(root)));
        let flags = self.wallet.iter().map(|path| ("wallet", path)).chain(needed.map(|(path, _)| ("ca", path)));
        flags.fold(self.program.to_string(), |line, (flag, path)| format!("{line} --{flag} {}", shell_word(path)))
    }
}

pub fn print_token(token: &Element, console: &Console) -> Result<()> {
    if console.json { print(json!({ "token": token.to_xml() })) } else { print(token.to_xml()) }
}

pub fn to_json(card: &StoredCard) -> Value {
    card::with(
        card::to_json(card),
        [
            ("name", json!(card.name())),
            ("self_issued", json!(card.own_claims.is_some())),
            ("pin", json!(card.pin_digest.is_some())),
        ],
    )
}
