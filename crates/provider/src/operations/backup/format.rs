//! The backup file: one JSON object a line. A head, the home's files, each table with its rows, and
//! last the SHA-256 of all that came before.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};

use crate::model::Error;
use crate::store::{Cell, Store, Table};

const VERSION: u32 = 1;
/// How a backup of any version begins.
pub const MAGIC: &[u8] = br#"{"infocard_backup":"#;
pub const LARGEST_FILE: u64 = 64 * 1024 * 1024;

/// What a backup holds.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub made: Timestamp,
    pub files: u64,
    pub rows: u64,
    /// Files that the settings name outside the home, and files in it that are too large.
    pub left_out: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct Head {
    infocard_backup: u32,
    pub schema: i64,
    pub made: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Entry {
    Folder(PathBuf),
    File { path: PathBuf, mode: u32, base64: String },
    Table(Table),
    Row(Vec<Cell>),
    Sha256(String),
}

pub struct Writer<W: Write> {
    out: BufWriter<W>,
    digest: Context,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, made: Timestamp) -> Result<Self, Error> {
        let mut writer = Self { out: BufWriter::new(out), digest: Context::new(&SHA256) };
        writer.line(&Head { infocard_backup: VERSION, schema: Store::schema_version(), made })?;
        Ok(writer)
    }

    pub fn line(&mut self, value: &impl Serialize) -> Result<(), Error> {
        let mut line = serde_json::to_vec(value).map_err(unwritable)?;
        line.push(b'\n');
        self.digest.update(&line);
        self.out.write_all(&line).map_err(unwritable)
    }

    pub fn finish(mut self) -> Result<(), Error> {
        self.line(&Entry::Sha256(hex::encode(self.digest.clone().finish())))?;
        self.out.flush().map_err(unwritable)
    }
}

pub fn unwritable(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format!("cannot write the backup: {cause}"))
}

pub struct Reader {
    input: BufReader<File>,
    digest: Context,
}

impl Reader {
    pub fn open(path: &Path) -> Result<(Head, Self), Error> {
        let file = File::open(path).map_err(|cause| Error::file(path, cause))?;
        let mut reader = Self { input: BufReader::new(file), digest: Context::new(&SHA256) };
        if !reader.input.fill_buf().map_err(|cause| Error::file(path, cause))?.starts_with(MAGIC) {
            return Err(Error::invalid(format!("{} is not a backup of infocard", path.display())));
        }
        let head: serde_json::Value = reader.line()?;
        let exceeds = |field: &str, own: i64| head.get(field).and_then(|value| value.as_i64()) > Some(own);
        if exceeds("infocard_backup", VERSION.into()) || exceeds("schema", Store::schema_version()) {
            return Err(
                Error::invalid("the backup was made by a newer release of infocard").hint("restore it with that one")
            );
        }
        Ok((serde_json::from_value(head).map_err(|_| damaged("its head is not readable"))?, reader))
    }

    /// None comes only after a right checksum at the very end.
    pub fn next(&mut self) -> Result<Option<Entry>, Error> {
        let so_far = self.digest.clone();
        match self.line()? {
            Entry::Sha256(sum) if sum != hex::encode(so_far.finish()) => Err(damaged("its checksum is wrong")),
            Entry::Sha256(_) if self.input.fill_buf().is_ok_and(|rest| rest.is_empty()) => Ok(None),
            Entry::Sha256(_) => Err(damaged("something follows its end")),
            entry => Ok(Some(entry)),
        }
    }

    fn line<T: serde::de::DeserializeOwned>(&mut self) -> Result<T, Error> {
        let mut line = Vec::new();
        (&mut self.input).take(2 * LARGEST_FILE).read_until(b'\n', &mut line).map_err(damaged)?;
        if line.last() != Some(&b'\n') {
            return Err(damaged("it is cut short"));
        }
        self.digest.update(&line);
        // The parser's own text could quote a secret.
        serde_json::from_slice(&line).map_err(|_| damaged("a line is not readable"))
    }
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the backup is damaged: {cause}"))
}
