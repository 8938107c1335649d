//! The audit log.

use sqlx::AssertSqlSafe;

use super::connection::{Conditions, Connection, Query, ROWS_AT_ONCE, containing, placeholders, to_json, with_rows};
use super::guards::{FailureCounter, bind_counters, select_at_limit};
use super::records::Revision;
use crate::model::{AuditEntry, AuditFilter, Error, Order, Page, first_id_at};

impl Connection {
    pub async fn append_audit(&mut self, entries: &[&AuditEntry]) -> Result<(), Error> {
        for entries in entries.chunks(ROWS_AT_ONCE) {
            let append = with_rows("INSERT INTO audit (id, event, user_id, data) VALUES {}", entries.len(), 4);
            self.run(bind_entries(append, entries)?).await?;
        }
        Ok(())
    }

    /// In one statement, writes all the entries if the database is at that revision and none of the counters is at its
    /// limit, and otherwise none.
    pub async fn append_audit_at(
        &mut self,
        revision: Revision,
        counters: &[&FailureCounter],
        entries: &[&AuditEntry],
    ) -> Result<bool, Error> {
        let (rows, last) = (placeholders(entries.len(), 4), entries.len() * 4);
        let mut sql = format!(
            "INSERT INTO audit (id, event, user_id, data) SELECT * FROM (VALUES {rows}) AS entries \
             WHERE EXISTS (SELECT 1 FROM revision WHERE data = ${} AND setup = ${})",
            last + 1,
            last + 2
        );
        if !counters.is_empty() {
            sql += &format!(" AND NOT EXISTS ({})", select_at_limit(counters.len(), last + 2));
        }
        let append = bind_entries(sqlx::query(AssertSqlSafe(sql)), entries)?.bind(revision.data).bind(revision.config);
        Ok(self.run(bind_counters(append, counters)).await? > 0)
    }

    /// The entries that follow the one with the id `after`, in that order.
    pub async fn audit(
        &mut self,
        filter: &AuditFilter,
        order: Order,
        after: Option<&str>,
        size: u32,
    ) -> Result<Vec<AuditEntry>, Error> {
        let (follows, sql) = match order {
            Order::OldestFirst => ("id > ?", "SELECT data FROM audit {} ORDER BY id {page}"),
            Order::NewestFirst => ("id < ?", "SELECT data FROM audit {} ORDER BY id DESC {page}"),
        };
        let after = after.map(|id| id.replace('\0', ""));
        self.values(conditions(filter).and(follows, after).query(sql, Page::first(size))).await
    }
}

fn bind_entries<'q>(query: Query<'q>, entries: &[&AuditEntry]) -> Result<Query<'q>, Error> {
    entries.iter().try_fold(query, |query, entry| {
        Ok(query.bind(entry.id.clone()).bind(entry.event.name()).bind(entry.user_id.clone()).bind(to_json(entry)?))
    })
}

fn conditions(filter: &AuditFilter) -> Conditions {
    Conditions::default()
        .and("event = ?", filter.event.map(|event| event.name()))
        .and("user_id = ?", filter.user_id.clone())
        .and("id >= ?", filter.since.map(first_id_at))
        .and("id < ?", filter.until.map(first_id_at))
        .and("LOWER(data) LIKE LOWER(?) ESCAPE '!'", filter.text.as_deref().map(containing))
}
