//! Sealed secrets, the signing, encryption and TLS keys, and the HSM.

pub mod hsm;
mod master_key;
mod self_test;
mod tls;
pub mod tls_server;

pub use self::hsm::Hsm;
pub use self::master_key::MasterKey;
pub(crate) use self::self_test::self_test;
pub use self::tls::TlsIdentity;
pub(crate) use self::tls::{TLS_DAYS, names_of};
