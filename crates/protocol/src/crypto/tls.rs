//! What the selector's and the provider's TLS share: one crypto provider, the system's roots and a client's settings.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};

use super::{Certificate, Error};

/// The roots that the operating system trusts.
pub fn system_roots() -> Vec<Certificate> {
    rustls_native_certs::load_native_certs().certs.iter().filter_map(|der| Certificate::from_der(der).ok()).collect()
}

pub fn client_config(roots: &[Certificate]) -> Result<ClientConfig, Error> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots.iter().map(to_rustls));
    let builder = ClientConfig::builder_with_provider(provider());
    Ok(builder.with_safe_default_protocol_versions()?.with_root_certificates(store).with_no_client_auth())
}

/// rustls deprecates ring for having no post-quantum key exchange. The other provider, aws-lc, would
/// be a third cryptographic library in the build.
#[allow(deprecated)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub fn to_rustls(certificate: &Certificate) -> CertificateDer<'static> {
    certificate.der().to_vec().into()
}

impl From<rustls::Error> for Error {
    fn from(error: rustls::Error) -> Self {
        Self::Library(error.to_string())
    }
}
