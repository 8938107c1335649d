//! Replay keys and counts of failures.

use std::collections::HashSet;

use jiff::Timestamp;
use sqlx::{Row, query};

use super::{Connection, ROWS_AT_ONCE, with_rows};
use crate::provider::Error;

impl Connection {
    /// Inserts the keys, and gives those that were new. Of two transactions with one key, one gets it.
    pub async fn claim_replay_keys(&mut self, mut keys: Vec<(&[u8], Timestamp)>) -> Result<HashSet<Vec<u8>>, Error> {
        const CLAIM: &str = "INSERT INTO replays (digest, expires) VALUES {} ON CONFLICT DO NOTHING RETURNING digest";
        // One order on every node, or two batches could wait for each other.
        keys.sort_unstable();
        let mut new = HashSet::new();
        for keys in keys.chunks(ROWS_AT_ONCE) {
            let claim = keys.iter().fold(with_rows(CLAIM, keys.len(), 2), |claim, (digest, expires)| {
                claim.bind(digest.to_vec()).bind(expires.as_millisecond())
            });
            for row in self.rows(claim).await? {
                new.insert(row.try_get(0)?);
            }
        }
        Ok(new)
    }

    pub async fn add_failure(&mut self, counter: &str, now: Timestamp) -> Result<(), Error> {
        let add = query("INSERT INTO failures (counter, happened) VALUES ($1, $2)");
        self.run(add.bind(counter.to_owned()).bind(now.as_millisecond())).await.map(drop)
    }

    pub async fn count_failures(&mut self, counter: &str, since: Timestamp) -> Result<u64, Error> {
        let count = query("SELECT COUNT(*) FROM failures WHERE counter = $1 AND happened > $2");
        self.count(count.bind(counter.to_owned()).bind(since.as_millisecond())).await
    }

    pub async fn clear_failures(&mut self, counter: &str) -> Result<(), Error> {
        self.run(query("DELETE FROM failures WHERE counter = $1").bind(counter.to_owned())).await.map(drop)
    }
}
