//! Restores a backup into an empty home.

use std::path::Path;

use infocard_protocol::xml::parse_base64;

use super::format::{Entry, Reader, Summary, damaged};
use super::paths::{files_outside, is_plain, sqlite_files};
use super::relocate::with_database;
use crate::keys::{MASTER_KEY, Vault};
use crate::model::settings::{FILE_NAME, Settings};
use crate::model::{Error, StoredSecret};
use crate::store::{BulkLoad, NewFiles, Store, Table};

/// Reads the whole backup before it writes anything, and leaves nothing behind if it fails.
/// `database` takes the place of the one in the backup's settings.
pub async fn restore(backup: &Path, home: &Path, database: Option<&str>) -> Result<Summary, Error> {
    let holds_something =
        |entry: std::io::Result<std::fs::DirEntry>| !entry.is_ok_and(|one| one.file_name() == "lost+found");
    if home.read_dir().is_ok_and(|mut entries| entries.any(holds_something)) {
        return Err(Error::conflict(format!("{} is not empty, and nothing is overwritten", home.display()))
            .hint("name another home with --home"));
    }
    let mut summary = check(backup).await?;

    let (head, mut reader) = Reader::open(backup)?;
    let mut files = NewFiles::default();
    files.folder(home)?;
    let first_table = write_files(&mut reader, home, database, &mut files)?;
    let settings = Settings::load(home)?;
    if database.is_some_and(|database| database != settings.database) {
        return Err(Error::conflict("INFOCARD__DATABASE names another database than --database"));
    }
    if let Some(file) = Store::sqlite_file(&settings.database, home)? {
        if database.is_none() && !file.starts_with(home) {
            return Err(Error::conflict(format!(
                "the backup's settings put the database outside the home, at {}",
                file.display()
            ))
            .hint("say where it goes with --database sqlite:infocard.db"));
        }
        files.write(&file, b"", 0o600)?;
        sqlite_files(&file).into_iter().skip(1).for_each(|companion| files.adopt(companion));
    }
    let store = Store::open_as_it_is(&settings.database, home).await?;
    let filled = write_rows(reader, first_table, head.schema, &store, &settings).await;
    store.close().await;
    filled?;
    files.keep();
    summary.left_out = files_outside(&settings);
    Ok(summary)
}

async fn check(backup: &Path) -> Result<Summary, Error> {
    let (head, mut reader) = Reader::open(backup)?;
    let mut summary = Summary { made: head.made, ..Summary::default() };
    let (mut tables, mut needed) = (Vec::<Table>::new(), vec![FILE_NAME, MASTER_KEY]);
    while let Some(entry) = reader.next()? {
        match (entry, tables.last()) {
            (Entry::Folder(path), None) => inside(&path).map(drop)?,
            (Entry::File { path, base64, .. }, None) => {
                inside(&path).and(content(&base64))?;
                needed.retain(|name| path != Path::new(name));
                summary.files += 1;
            }
            (Entry::Table(table), _) => tables.push(table),
            (Entry::Row(row), Some(table)) => {
                table.check(&row).map_err(damaged)?;
                summary.rows += 1;
            }
            _ => return Err(damaged("its parts are out of order")),
        }
    }
    if let Some(name) = needed.first() {
        return Err(damaged(format!("it lacks {name}")));
    }
    if tables != Table::all(head.schema).await? {
        return Err(damaged("its tables are not those of its schema version"));
    }
    Ok(summary)
}

/// Gives the entry that follows the files.
fn write_files(
    reader: &mut Reader,
    home: &Path,
    database: Option<&str>,
    files: &mut NewFiles,
) -> Result<Option<Entry>, Error> {
    loop {
        match reader.next()? {
            Some(Entry::Folder(path)) => files.folder(&home.join(inside(&path)?))?,
            Some(Entry::File { path, mode, base64 }) => {
                let (content, mode) = match database.filter(|_| path == Path::new(FILE_NAME)) {
                    Some(database) => (with_database(&content(&base64)?, database)?.into_bytes(), 0o600),
                    None => (content(&base64)?, mode & 0o755),
                };
                files.write(&home.join(inside(&path)?), &content, mode)?;
            }
            other => return Ok(other),
        }
    }
}

async fn write_rows(
    mut reader: Reader,
    mut entry: Option<Entry>,
    schema: i64,
    store: &Store,
    settings: &Settings,
) -> Result<(), Error> {
    let tables = Table::all(schema).await?;
    let mut load = BulkLoad::begin(store, schema).await?;
    let mut table = None;
    while let Some(current) = entry {
        match (current, table) {
            (Entry::Table(named), _) => table = tables.iter().find(|own| **own == named),
            (Entry::Row(row), Some(table)) => load.add(table, row).await?,
            _ => return Err(damaged("it changed while it was read")),
        }
        entry = reader.next()?;
    }
    Vault::open(settings)?.open_secret(&load.content().await?.records().await?, StoredSecret::PPID)?;
    load.finish().await
}

fn inside(path: &Path) -> Result<&Path, Error> {
    if is_plain(path) { Ok(path) } else { Err(damaged(format!("{} lies outside the home", path.display()))) }
}

fn content(base64: &str) -> Result<Vec<u8>, Error> {
    parse_base64(base64).ok_or_else(|| damaged("a file is not in base64"))
}
