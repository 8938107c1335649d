//! What we keep about a user's entry in the directory.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub standing: AccountStatus,
    /// Disabled here by an administrator or an import. It holds whatever the directory says.
    pub disabled_here: bool,
    /// When the password was last changed, as the directory writes it. It is only compared, never parsed.
    pub password_changed: Option<String>,
    /// The URIs of the claims that the directory supplies.
    pub claims: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AccountStatus {
    Active,
    Disabled,
    /// Removed, out of the search's reach, or with a name that is someone else's.
    Missing,
}
