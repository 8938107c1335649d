//! Sealed secrets, the signing, encryption and TLS keys, and the HSM.

mod self_test;
mod tls;

pub(crate) use self::self_test::self_test;
pub use self::tls::TlsIdentity;
pub(crate) use self::tls::{TLS_DAYS, names_of};
