//! The TLS server's settings and key, in the form that rustls takes.

use std::sync::Arc;

use infocard_protocol::crypto::tls::{provider, to_rustls};
use infocard_protocol::crypto::{Bundle, Error};
use rustls::ServerConfig;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::PrivateKeyDer;
use rustls::server::ResolvesServerCert;
use rustls::sign::CertifiedKey;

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
