//! Writes a backup of a home and its database.

use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::TryStreamExt;
use infocard_protocol::xml::base64;

use super::format::{Entry, LARGEST_FILE, MAGIC, Summary, Writer, unwritable};
use super::paths::{files_outside, sqlite_files};
use crate::model::settings::Settings;
use crate::model::{Error, clock};
use crate::store::{Store, Table, watched};

/// Deeper than this, a home has a loop of symlinks.
const DEEPEST: usize = 8;

pub struct Backups {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
}

impl Backups {
    /// The file appears whole or not at all, and only its owner can read it. It replaces nothing but a backup.
    pub async fn save(&self, path: &Path) -> Result<Summary, Error> {
        if self.is_database(path)
            || (path.metadata().is_ok_and(|old| old.len() > 0 || !old.is_file()) && !is_backup(path))
        {
            return Err(Error::conflict(format!(
                "{} exists and is not a backup, so it is not replaced",
                path.display()
            )));
        }
        let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        if path == "-" || !folder.is_dir() {
            return Err(Error::invalid(format!("{} must be a file's name in a folder that exists", path.display())));
        }
        let mut files = Vec::new();
        self.list(Path::new(""), &mut files)?;
        let file = tempfile::NamedTempFile::new_in(folder).map_err(|cause| Error::file(folder, cause.kind()))?;
        let summary = self.write_backup(&files, file.as_file()).await?;
        file.as_file().sync_all().map_err(unwritable)?;
        file.persist(path).map_err(|cause| Error::file(path, cause.error))?;
        std::fs::File::open(folder).and_then(|folder| folder.sync_all()).map_err(unwritable)?;
        Ok(summary)
    }

    async fn write_backup(&self, files: &[PathBuf], out: impl Write) -> Result<Summary, Error> {
        let mut summary = Summary { made: clock::now(), left_out: files_outside(&self.settings), ..Summary::default() };
        let mut writer = Writer::new(out, summary.made)?;
        for path in files.iter().cloned() {
            let full = self.settings.home.join(&path);
            let found = full.metadata().map_err(|cause| Error::file(&full, cause))?;
            if found.is_dir() {
                writer.line(&Entry::Folder(path))?;
            } else if found.len() > LARGEST_FILE {
                summary.left_out.push(full);
            } else {
                writer.line(&Entry::File {
                    path,
                    mode: found.mode() & 0o777,
                    base64: base64(&watched::read(&full)?),
                })?;
                summary.files += 1;
            }
        }
        let mut snapshot = self.store.snapshot().await?;
        for table in Table::all(Store::schema_version()).await? {
            writer.line(&Entry::Table(table.clone()))?;
            let mut rows = snapshot.rows_of(&table);
            while let Some(row) = rows.try_next().await? {
                writer.line(&Entry::Row(row))?;
                summary.rows += 1;
            }
        }
        writer.finish()?;
        Ok(summary)
    }

    /// Symlinks are followed, since certificates are often installed as such. Earlier backups are passed over.
    fn list(&self, folder: &Path, found: &mut Vec<PathBuf>) -> Result<(), Error> {
        let full = self.settings.home.join(folder);
        if folder.components().count() > DEEPEST {
            return Err(Error::file(&full, "the folder is nested too deeply; is there a loop of links?"));
        }
        for entry in full.read_dir().map_err(|cause| Error::file(&full, cause))? {
            let entry = entry.map_err(|cause| Error::file(&full, cause))?;
            let (path, full) = (folder.join(entry.file_name()), entry.path());
            if path.to_str().is_none() {
                return Err(
                    Error::file(&full, "the name is not in UTF-8").hint("rename it, or move it out of the home")
                );
            }
            if full.is_dir() && path != Path::new("lost+found") {
                found.push(path.clone());
                self.list(&path, found)?;
            } else if !self.is_database(&full) && full.is_file() && !is_backup(&full) {
                found.push(path);
            }
        }
        Ok(())
    }

    /// The SQLite file or one of its companions. We must not even open those: that would drop SQLite's locks.
    fn is_database(&self, path: &Path) -> bool {
        let file = Store::sqlite_file(&self.settings.database, &self.settings.home).ok().flatten();
        let (Some(Ok(file)), Ok(path)) = (file.map(std::fs::canonicalize), path.canonicalize()) else { return false };
        sqlite_files(&file).contains(&path)
    }
}

fn is_backup(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == MAGIC
}
