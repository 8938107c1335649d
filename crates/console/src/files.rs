//! Reads and writes the files that commands are given.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use infocard_protocol::crypto::{self, Bundle, Certificate, read_certificate, read_certificates};

use crate::prompt::PasswordSource;

/// Enough for any key, certificate, token or metadata.
const USUAL_LIMIT: usize = 4 * 1024 * 1024;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    read_up_to(path, USUAL_LIMIT)
}

/// `-` is standard input.
pub fn read_up_to(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let read = || {
        let too_large = || anyhow::anyhow!("the file is larger than the limit of {limit} bytes");
        if path != "-" && path.metadata()?.len() > limit as u64 {
            return Err(too_large());
        }
        let source: Box<dyn Read> =
            if path == "-" { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
        let mut content = Vec::new();
        source.take(limit as u64 + 1).read_to_end(&mut content)?;
        match content.len() {
            0 => bail!("the file is empty"),
            length if length > limit => Err(too_large()),
            _ => Ok(content),
        }
    };
    read().with_context(|| path.display().to_string())
}

pub fn certificates(path: &Path) -> Result<Vec<Certificate>> {
    read_certificates(&read(path)?).with_context(|| path.display().to_string())
}

pub fn certificate(path: &Path) -> Result<Certificate> {
    read_certificate(&read(path)?).with_context(|| path.display().to_string())
}

/// Keys and certificates from several files. A password is asked for only if one needs it.
pub fn bundle<'a>(paths: impl IntoIterator<Item = &'a PathBuf>, password: PasswordSource) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    let mut known = None;
    for path in paths {
        let file = zeroize::Zeroizing::new(read(path)?);
        let outcome = match bundle.add(&file, None) {
            Err(crypto::Error::PasswordNeeded) => {
                let password =
                    known.take().map_or_else(|| password.read(&format!("Password of {}", path.display())), Ok)?;
                bundle.add(&file, Some(known.insert(password)))
            }
            outcome => outcome,
        };
        outcome.with_context(|| path.display().to_string())?;
    }
    Ok(bundle)
}

/// Writes a file whole or not at all, for its owner alone. A device or a pipe is written as it is.
pub fn write(path: &Path, content: &[u8]) -> Result<()> {
    const IRREPLACEABLE: [&str; 8] = [
        "infocard.toml",
        "infocard.db",
        "infocard.db-wal",
        "master.key",
        "tls.key",
        "tls.crt",
        "ca.crt",
        "wallet.json",
    ];
    let existing = std::fs::canonicalize(path).ok();
    if existing.as_deref().and_then(Path::file_name).is_some_and(|name| IRREPLACEABLE.iter().any(|own| name == *own)) {
        bail!("{} belongs to a provider or a wallet, and is not replaced", path.display());
    }
    let outcome = match std::fs::metadata(path) {
        _ if path == "-" => std::io::stdout().write_all(content),
        Ok(found) if !found.is_file() => std::fs::write(path, content),
        _ => replace_file(existing.as_deref().unwrap_or(path), content),
    };
    // The system's own text names the temporary file.
    outcome.map_err(|cause| anyhow::anyhow!("cannot write {}: {}", path.display(), cause.kind()))
}

/// Writes a file that only its owner can read. After a crash there is the old one or the new one, whole.
pub fn replace_file(path: &Path, content: &[u8]) -> std::io::Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // Windows cannot open a folder as a file. Its file system journals the new name by itself.
    if cfg!(unix) { std::fs::File::open(folder)?.sync_all() } else { Ok(()) }
}

/// A folder in the user's data folder. `flag` is how to name another.
pub fn data_folder(name: &str, flag: &str) -> Result<PathBuf> {
    Ok(dirs::data_dir().with_context(|| format!("you have no data folder; name one with {flag}"))?.join(name))
}
