//! The bearer tokens of the admin API. Only their hashes are stored.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ApiToken {
    /// The audit log names its changes by it.
    pub name: String,
    pub read_only: bool,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredApiToken {
    pub(crate) token: ApiToken,
    pub(crate) digest: String,
}
