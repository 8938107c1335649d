//! Removes rows that have had their time. Each call takes one small batch, and gives its size.

use jiff::Timestamp;
use sqlx::query;

use super::connection::Connection;
use crate::model::{Error, first_id_at};

impl Connection {
    pub async fn remove_replay_keys(&mut self, before: Timestamp, most: u32) -> Result<u64, Error> {
        let sql = "DELETE FROM replays WHERE digest IN (SELECT digest FROM replays WHERE expires < $1 LIMIT $2)";
        self.run(query(sql).bind(before.as_millisecond()).bind(i64::from(most))).await
    }

    pub async fn remove_failures(&mut self, before: Timestamp, most: u32) -> Result<u64, Error> {
        let sql = "DELETE FROM failures WHERE (counter, happened) IN \
                   (SELECT counter, happened FROM failures WHERE happened < $1 LIMIT $2)";
        self.run(query(sql).bind(before.as_millisecond()).bind(i64::from(most))).await
    }

    pub async fn remove_audit(&mut self, before: Timestamp, most: u32) -> Result<u64, Error> {
        let sql = "DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE id < $1 ORDER BY id LIMIT $2)";
        self.run(query(sql).bind(first_id_at(before)).bind(i64::from(most))).await
    }
}
