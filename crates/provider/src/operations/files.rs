//! The files that the settings name.

use std::path::PathBuf;

use infocard_protocol::xml::decode_unicode;

use crate::Provider;
use crate::model::Error;
use crate::store::watched;

impl Provider {
    /// Whether the files that the settings name can be used. A server does not start without them.
    pub fn check_files(&self) -> Result<(), Error> {
        if self.settings.uses_tls_files() {
            self.tls()?;
        }
        if self.settings.certificate.trust.is_some() {
            self.authorities()?;
        }
        if let Some(acceptor) = self.acceptor() {
            acceptor.check().map_err(|cause| Error::file(&acceptor.keytab, cause))?;
        }
        self.privacy_notice().map(drop)
    }

    /// Reads the TLS files, the authorities and the CRLs again at their next use.
    pub fn reload_files(&self) {
        self.tls.forget();
        self.user_certificates.forget();
    }

    /// The operator's privacy notice, if there is one.
    pub fn privacy_notice(&self) -> Result<Option<String>, Error> {
        let read = |path: &PathBuf| {
            let file = watched::read(path)?;
            Ok(decode_unicode(&file).unwrap_or_else(|| encoding_rs::WINDOWS_1252.decode(&file).0).into_owned())
        };
        self.settings.privacy.notice.as_ref().map(read).transpose()
    }
}
