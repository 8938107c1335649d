//! Merges a staff list into the stored users.

use std::collections::HashMap;
use std::sync::Arc;

use super::export::staff_list;
use super::list::StaffList;
use super::meanings::Status;
use super::notes::Notes;
use super::options::ImportOptions;
use super::report::{ImportReport, RowProblem};
use crate::model::settings::Settings;
use crate::model::{Actor, Catalog, Error, Page, User, UserFilter, clock, name_key};
use crate::store::{Cache, Change, Changes, Connection, Store};

/// Users looked up and stored at once.
const BATCH: usize = 1024;
/// Users whom one note names. Further ones get a further note.
const MOST_NAMED: usize = 100;

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// Rows compared or stored so far.
    pub done: usize,
    pub total: usize,
}

pub struct StaffLists {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
    pub(crate) cache: Cache,
    pub(crate) changes: Changes,
}

impl StaffLists {
    /// Adds the users that are new and updates the others, in the columns that the file has.
    ///
    /// A file that cannot be read at all is an error, whose field is `file` or the option that would help.
    /// Bad rows are in the report, and then nothing is stored.
    pub async fn import(
        &self,
        actor: &Actor,
        file: Vec<u8>,
        options: &ImportOptions,
        mut progress: impl FnMut(Progress),
    ) -> Result<ImportReport, Error> {
        let (config, limit, given) = (self.cache.config().await?, self.settings.limits.import_bytes, options.clone());
        let reading = Arc::clone(&config);
        let read = move || StaffList::read(&file, &given, &reading.catalog, limit, today());
        let mut list = tokio::task::spawn_blocking(read).await??;
        if options.dry_run || !list.report.problems.is_empty() {
            merge(&mut list, Target::Trial(&mut self.store.connect().await?), options, &mut progress).await?;
            return Ok(list.report);
        }
        let mut change = self.changes.begin(actor, "user.import").await?;
        merge(&mut list, Target::Change(&mut change), options, &mut progress).await?;
        let report = list.report;
        if !report.problems.is_empty() {
            return Ok(report);
        }
        change.commit(&format!("{} added, {} changed", report.added, report.changed)).await?;
        Ok(ImportReport { applied: true, ..report })
    }

    /// CSV with no byte-order mark. Passwords, links and cards are not in it.
    pub async fn export(&self, filter: &UserFilter) -> Result<String, Error> {
        let users = self.store.connect().await?.users(filter, Page::ALL).await?;
        let config = self.cache.config().await?;
        Ok(tokio::task::spawn_blocking(move || staff_list(&users, &config.catalog)).await?)
    }
}

/// Reads a list without a database, for the fuzzer.
pub fn check_list(file: &[u8], catalog: &Catalog, limit: usize) -> Result<ImportReport, Error> {
    Ok(StaffList::read(file, &ImportOptions::default(), catalog, limit, today())?.report)
}

enum Target<'a> {
    Trial(&'a mut Connection),
    Change(&'a mut Change),
}

/// Lays each row over the user of its name, counts what that does, and stores the result unless it is a trial.
async fn merge(
    list: &mut StaffList,
    mut target: Target<'_>,
    options: &ImportOptions,
    progress: &mut impl FnMut(Progress),
) -> Result<(), Error> {
    let StaffList { columns, rows, report } = list;
    let (mut done, mut kept_disabled, mut notes) = (0, Vec::new(), Notes::default());
    for batch in rows.chunks(BATCH) {
        let keys: Vec<_> = batch.iter().map(|row| name_key(&row.user.name)).collect();
        let known = match &mut target {
            Target::Trial(store) => store.users_with_keys(&keys).await?,
            Target::Change(change) => change.store.users_with_keys(&keys).await?,
        };
        let known: HashMap<_, _> = known.iter().map(|user| (name_key(&user.name), user)).collect();
        let (mut earlier, mut altered): (Vec<_>, Vec<User>) = Default::default();
        for (row, key) in batch.iter().zip(&keys) {
            let before = known.get(key).copied();
            kept_disabled.extend(before.filter(|user| row.is_overruled_by(user)).map(|user| user.name.clone()));
            let user = match row.laid_over(before, columns, options.importer.as_deref()) {
                Ok(user) => user,
                Err(error) => {
                    report.problems.push(RowProblem { line: row.line, column: None, cause: error.message });
                    continue;
                }
            };
            report.count(before, &user);
            if row.status == Status::Empty && !user.disabled {
                notes.list("Active, though their status is empty in the file", &user.name);
            }
            if before != Some(&user) {
                earlier.push(before);
                altered.push(user);
            }
        }
        if let Target::Change(change) = &mut target {
            change.store.save_users(&altered).await?;
            change.record_users(&earlier.into_iter().zip(&altered).collect::<Vec<_>>()).await?;
        }
        done += batch.len();
        progress(Progress { done, total: rows.len() });
    }
    report.notes.extend(kept_disabled.chunks(MOST_NAMED).map(|names| {
        let names = names.join(", ");
        format!("Active in the file, but disabled by an administrator until one enables them: {names}.")
    }));
    report.notes.extend(notes.into_sentences());
    report.problems.sort_by_key(|problem| problem.line);
    Ok(())
}

fn today() -> jiff::civil::Date {
    jiff::tz::Offset::UTC.to_datetime(clock::now()).date()
}
