//! SAML 1.1 and 2.0 assertions.

mod assertion;
mod conditions;
mod protect;
mod token_type;
mod v1;
mod v2;
mod verify;

pub use assertion::{Assertion, NameId, NameIdFormat};
pub use conditions::{Confirmation, ProxyRestriction};
pub use token_type::TokenType;
pub use verify::{Audience, SignedAssertion, Trust, TrustedIssuer, ValidAssertion, is_token};
