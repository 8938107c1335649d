//! What the commands of `infocard` and `infocard-selector` share: output, prompts, files and flags.

pub mod card;
pub mod files;
pub mod flags;
mod output;
mod prompt;

pub use output::{Console, Fields, field, harmless, joined, print, report, say, shell_word, spelled};
pub use prompt::{PasswordSource, agrees, ask, has_terminal};
