//! Tells whether a secret is the password of the person's certificate file.

use std::path::PathBuf;

use infocard_console::files;
use infocard_protocol::crypto::{self, Bundle};
use zeroize::Zeroizing;

/// A certificate and its key, of which at least one file needs a password.
pub struct LockedFiles(Vec<Zeroizing<Vec<u8>>>);

impl LockedFiles {
    /// None if they need no password, or cannot be read.
    pub fn read<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Option<Self> {
        // A pipe can be read only once, and the certificate's endpoint may still need it.
        let read = |path: &PathBuf| path.is_file().then(|| files::read(path).ok().map(Zeroizing::new))?;
        let files: Vec<_> = paths.map(read).collect::<Option<_>>()?;
        let is_locked = |file: &[u8]| matches!(Bundle::default().add(file, None), Err(crypto::Error::PasswordNeeded));
        files.iter().any(|file| is_locked(file)).then_some(Self(files))
    }

    pub fn open(&self, password: &str) -> Option<Bundle> {
        let mut bundle = Bundle::default();
        for file in &self.0 {
            match bundle.add(file, None) {
                Err(crypto::Error::PasswordNeeded) => bundle.add(file, Some(password)).ok()?,
                outcome => outcome.ok()?,
            }
        }
        Some(bundle)
    }
}
