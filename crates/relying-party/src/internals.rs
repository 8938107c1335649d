//! For `infocard token verify`, which shows more of a token than a relying party may use. Nothing here is promised.

use infocard_protocol::saml::ValidAssertion;

use crate::{Subject, Token};

/// What a token says, even if nobody has proved possession of its key.
pub fn content(token: &Token) -> (&Subject, &ValidAssertion) {
    (token.content(), &token.content().0)
}
