//! Sealed secrets, the signing, encryption and TLS keys, and the HSM.

pub mod hsm;
mod self_test;
mod server_keys;
mod tls;
pub mod tls_server;
mod vault;

pub(crate) use self::self_test::self_test;
pub use self::server_keys::ServerKeys;
pub use self::tls::TlsIdentity;
pub(crate) use self::tls::{TLS_DAYS, names_of};
pub use self::vault::MASTER_KEY;
pub(crate) use self::vault::Vault;
