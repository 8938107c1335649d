//! Gets a Kerberos ticket for a service from the user's credential cache.

#[cfg(feature = "kerberos")]
#[allow(unsafe_code)]
mod gss;

#[cfg(feature = "kerberos")]
pub use self::gss::initiate;

#[cfg(not(feature = "kerberos"))]
pub fn initiate(_service_principal: &str) -> Result<infocard_protocol::crypto::kerberos::Initiated, crate::Error> {
    Err(crate::Error::refused(infocard_protocol::crypto::kerberos::UNAVAILABLE))
}
