//! SAML 2.0 and WS-Federation metadata: a provider's keys and endpoints, or a relying party's.

mod aggregate;
mod entity;
mod provider;

pub use entity::Entity;
pub use provider::ProviderMetadata;
