//! Moves a home from SQLite to PostgreSQL.

use std::path::PathBuf;

use futures_util::TryStreamExt;
use infocard_protocol::xml::decode_unicode;

use super::paths::with_ending;
use crate::model::Error;
use crate::model::settings::{FILE_NAME, Settings};
use crate::store::{BulkLoad, Store, Table, draft_beside, watched};

pub struct Moved {
    pub rows: u64,
    /// The SQLite file, under a name at which no node finds it.
    pub old_file: PathBuf,
}

/// Refuses while a server has the SQLite file open, since that one would go on without seeing any change.
pub async fn move_to_postgres(settings: &Settings, url: &str) -> Result<Moved, Error> {
    let home = &settings.home;
    let file = Store::sqlite_file(&settings.database, home)?;
    let file = file.ok_or_else(|| Error::invalid("this provider is on PostgreSQL already"))?;
    if Store::sqlite_file(url, home)?.is_some() {
        return Err(Error::invalid("the new database must be postgres://USER:PASSWORD@HOST/DATABASE"));
    }
    // Written first, so that little is left to fail once the rows are committed.
    let path = home.join(FILE_NAME);
    let path = path.canonicalize().map_err(|cause| Error::file(&path, cause))?;
    let text = with_database(&watched::read(&path)?, url)?;
    let new_settings = draft_beside(&path, &text).map_err(|cause| Error::file(&path, cause))?;

    let from = Store::open(&settings.database, home).await?;
    let moved = async {
        from.keep_others_out()?;
        let to = Store::open_as_it_is(url, home).await?;
        let rows = copy(&from, &to).await;
        to.close().await;
        let rows = rows?;
        new_settings.persist(&path).map_err(|cause| {
            Error::file(&path, cause.error).hint("the rows are copied: set `database` to the new URL by hand")
        })?;
        Ok::<_, Error>(rows)
    };
    let rows = moved.await;
    from.close().await;
    let (rows, old_file) = (rows?, with_ending(&file, ".moved"));
    std::fs::rename(&file, &old_file).map_err(|cause| Error::file(&file, cause))?;
    Ok(Moved { rows, old_file })
}

async fn copy(from: &Store, to: &Store) -> Result<u64, Error> {
    let (mut snapshot, mut count) = (from.snapshot().await?, 0);
    let mut load = BulkLoad::begin(to, Store::schema_version()).await?;
    for table in Table::all(Store::schema_version()).await? {
        let mut rows = snapshot.rows_of(&table);
        while let Some(row) = rows.try_next().await? {
            load.add(&table, row).await?;
            count += 1;
        }
    }
    load.finish().await?;
    Ok(count)
}

/// A settings file with another `database`, and all else as the operator wrote it.
pub(super) fn with_database(file: &[u8], url: &str) -> Result<String, Error> {
    let unreadable = || Error::invalid(format!("{FILE_NAME} is not readable as TOML"));
    let mut text = decode_unicode(file).ok_or_else(unreadable)?.into_owned();
    let table = toml::de::DeTable::parse(&text).map_err(|_| unreadable())?;
    let old = table.get_ref().iter().find(|(key, _)| key.get_ref() == "database").map(|(_, value)| value.span());
    drop(table);
    // A JSON string is a TOML string too.
    let value = serde_json::Value::from(url).to_string();
    match old {
        Some(span) => text.replace_range(span, &value),
        None => text.insert_str(0, &format!("database = {value}\n")),
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::with_database;

    #[test]
    fn only_the_database_changes_in_a_settings_file() {
        let file = "\u{FEFF}# database = 'x'\r\n\"database\"='sqlite:é.db' # ours\r\n[other]\r\ndatabase = 1\r\n";
        let changed = "# database = 'x'\r\n\"database\"=\"postgres://h/d\" # ours\r\n[other]\r\ndatabase = 1\r\n";
        assert_eq!(with_database(file.as_bytes(), "postgres://h/d").unwrap(), changed);
        assert_eq!(with_database(b"[log]\n", "sqlite:a").unwrap(), "database = \"sqlite:a\"\n[log]\n");
    }
}
