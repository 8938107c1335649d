//! TLS settings for the server and for clients, all on one crypto provider.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::ResolvesServerCert;
use rustls::sign::CertifiedKey;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::{Bundle, Certificate, Error};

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

pub fn server_config(certificates: Arc<dyn ResolvesServerCert>) -> Result<ServerConfig, Error> {
    let builder = ServerConfig::builder_with_provider(provider());
    let mut config =
        builder.with_safe_default_protocol_versions()?.with_no_client_auth().with_cert_resolver(certificates);
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(config)
}

/// An RSA or ECDSA key with its chain, ready to serve.
pub fn certified_key(bundle: &Bundle) -> Result<CertifiedKey, Error> {
    let key = any_supported_type(&PrivateKeyDer::Pkcs8(bundle.pkcs8()?.to_vec().into()))
        .map_err(|_| Error::unusable("TLS needs an RSA key of 2,048 to 4,096 bits, or a P-256 or P-384 key"))?;
    Ok(CertifiedKey::new(bundle.chain()?.iter().map(to_rustls).collect(), key))
}

/// rustls deprecates ring for having no post-quantum key exchange. The other provider, aws-lc, would
/// be a third cryptographic library in the build.
#[allow(deprecated)]
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn to_rustls(certificate: &Certificate) -> CertificateDer<'static> {
    certificate.der().to_vec().into()
}

impl From<rustls::Error> for Error {
    fn from(error: rustls::Error) -> Self {
        Self::Library(error.to_string())
    }
}
