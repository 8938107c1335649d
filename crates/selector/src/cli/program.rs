//! The two programs that have the selector's commands.

use std::fmt;

#[derive(Clone, Copy)]
pub enum Program {
    /// `infocard`, which has them under its command `selector`.
    Infocard,
    /// `infocard-selector`, which has no others.
    Selector,
}

/// What a person types before one of the commands.
impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Infocard => "infocard selector",
            Self::Selector => "infocard-selector",
        })
    }
}
