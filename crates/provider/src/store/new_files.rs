//! Writes files so that a failure leaves nothing half done.

use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::model::Error;

/// Files and folders that are removed again unless they are kept.
#[derive(Default)]
pub(crate) struct NewFiles(Vec<PathBuf>);

impl NewFiles {
    pub fn folder(&mut self, path: &Path) -> Result<(), Error> {
        if !path.is_dir() {
            std::fs::DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(path)
                .map_err(|cause| Error::file(path, cause))?;
            self.0.push(path.into());
        }
        Ok(())
    }

    pub fn write(&mut self, path: &Path, content: &[u8], mode: u32) -> Result<(), Error> {
        let mut file =
            std::fs::File::options().write(true).create_new(true).mode(mode).open(path).map_err(|cause| match cause
                .kind()
            {
                std::io::ErrorKind::AlreadyExists => {
                    Error::conflict(format!("{} already exists, and nothing is overwritten", path.display()))
                        .hint("name another home with --home")
                }
                _ => Error::file(path, cause),
            })?;
        self.0.push(path.into());
        file.write_all(content).and_then(|()| file.sync_all()).map_err(|cause| Error::file(path, cause))
    }

    /// For a file that something else may make.
    pub fn adopt(&mut self, path: PathBuf) {
        self.0.push(path);
    }

    pub fn keep(mut self) {
        self.0.clear();
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        for path in self.0.iter().rev() {
            drop(std::fs::remove_file(path).or_else(|_| std::fs::remove_dir(path)));
        }
    }
}

/// A file that can take another's place, with the same mode, and the same owner even when root writes it.
pub(crate) fn draft_beside(path: &Path, text: &str) -> std::io::Result<NamedTempFile> {
    let (old, mut draft) = (path.metadata()?, NamedTempFile::new_in(path.parent().unwrap_or(path))?);
    std::os::unix::fs::fchown(draft.as_file(), Some(old.uid()), None)?;
    draft.as_file().set_permissions(old.permissions())?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    Ok(draft)
}
