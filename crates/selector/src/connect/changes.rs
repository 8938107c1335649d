//! Changes to files and registry keys that are made together or not at all.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::places::Hive;
use super::registry;
use crate::Error;

/// Dropping it takes the changes back, unless they were [kept](Self::keep).
pub struct Changes {
    made: Vec<Change>,
    /// The permission bits that new files and folders may have.
    mask: u32,
}

enum Change {
    NewFile(PathBuf),
    NewFolder(PathBuf),
    /// What is to be removed or replaced waits under another name until the end.
    SetAside {
        path: PathBuf,
        aside: PathBuf,
    },
    Key {
        hive: Hive,
        key: String,
        old: Option<String>,
    },
}

impl Changes {
    /// A user's own folders are closed to others, since a browser that starts later keeps its profile in them.
    pub fn new(for_all_users: bool) -> Self {
        Self { made: Vec::new(), mask: if for_all_users { 0o755 } else { 0o700 } }
    }

    pub fn write(&mut self, path: &Path, content: &[u8]) -> Result<(), Error> {
        self.write_file(path, content, 0o644)
    }

    pub fn write_program(&mut self, path: &Path, content: &[u8]) -> Result<(), Error> {
        self.write_file(path, content, 0o755)
    }

    fn write_file(&mut self, path: &Path, content: &[u8], mode: u32) -> Result<(), Error> {
        let mut write = || {
            path.parent().map_or(Ok(()), |folder| self.make_folder(folder))?;
            self.set_file_aside(path)?;
            let mut file = fs::File::create_new(path)?;
            self.made.push(Change::NewFile(path.into()));
            set_mode(path, mode & self.mask)?;
            file.write_all(content)
        };
        write().map_err(|cause| failed("write", path.display(), &cause))
    }

    fn make_folder(&mut self, folder: &Path) -> io::Result<()> {
        let missing: Vec<_> = folder.ancestors().take_while(|folder| !folder.exists()).collect();
        for folder in missing.into_iter().rev() {
            match fs::create_dir(folder) {
                // Another program has just made it, or the path leads back to it through `..`.
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists && folder.is_dir() => continue,
                outcome => outcome?,
            }
            self.made.push(Change::NewFolder(folder.into()));
            set_mode(folder, self.mask)?;
        }
        Ok(())
    }

    pub fn remove_file(&mut self, path: &Path) -> Result<(), Error> {
        self.set_file_aside(path).map_err(|cause| failed("remove", path.display(), &cause))
    }

    /// With all that is in it. Of a link, only the link goes.
    pub fn remove_folder(&mut self, path: &Path) -> Result<(), Error> {
        self.set_aside(path).map_err(|cause| failed("remove", path.display(), &cause))
    }

    fn set_file_aside(&mut self, path: &Path) -> io::Result<()> {
        if path.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { self.set_aside(path) }
    }

    fn set_aside(&mut self, path: &Path) -> io::Result<()> {
        let aside = path.with_added_extension("replaced");
        // A run that was killed may have left one.
        remove(&aside);
        match path.symlink_metadata() {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(()),
            found => found.and_then(|_| fs::rename(path, &aside))?,
        }
        self.made.push(Change::SetAside { path: path.into(), aside });
        Ok(())
    }

    /// With no value, removes the key.
    pub fn set_key(&mut self, hive: Hive, key: &str, value: Option<&str>) -> Result<(), Error> {
        let old = registry::replace(hive, key, value)
            .map_err(|cause| failed("change the registry key", format!(r"{hive}\{key}"), &cause))?;
        if old.as_deref() != value {
            self.made.push(Change::Key { hive, key: key.into(), old });
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.made.is_empty()
    }

    pub fn keep(mut self) {
        for change in self.made.drain(..) {
            if let Change::SetAside { aside, .. } = change {
                remove(&aside);
            }
        }
    }
}

impl Drop for Changes {
    fn drop(&mut self) {
        for change in self.made.drain(..).rev() {
            // The failure that led here is the one to report, and the other changes must still be taken back.
            drop(match change {
                Change::NewFile(path) => fs::remove_file(path),
                Change::NewFolder(path) => fs::remove_dir(path),
                Change::SetAside { path, aside } => fs::rename(aside, path),
                Change::Key { hive, key, old } => registry::replace(hive, &key, old.as_deref()).map(drop),
            });
        }
    }
}

/// No browser reads what was set aside, so it does no harm if it stays until the next run.
fn remove(aside: &Path) {
    drop(fs::remove_file(aside).or_else(|_| fs::remove_dir_all(aside)));
}

/// Whatever the umask, which for root often shuts other users out.
#[cfg(unix)]
fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode))
}

/// On Windows, files inherit the right permissions from their folder.
#[cfg(not(unix))]
fn set_mode(_: &Path, _: u32) -> io::Result<()> {
    Ok(())
}

fn failed(verb: &str, what: impl std::fmt::Display, cause: &io::Error) -> Error {
    Error::refused(format!("cannot {verb} {what}: {cause}"))
}
