//! Counts and lists that span many rows: groups and activity.

use jiff::Timestamp;
use sqlx::{Row, query};

use super::connection::{Conditions, Connection, containing};
use crate::model::{Error, Group, Page, first_id_at, name_key};

impl Connection {
    pub async fn groups(&mut self, search: Option<&str>, page: Page) -> Result<Vec<Group>, Error> {
        const LIST: &str =
            "SELECT group_name, COUNT(*) FROM memberships {} GROUP BY group_name ORDER BY group_name {page}";
        let rows = self.rows(named(search).query(LIST, page)).await?;
        let group = |row: &sqlx::any::AnyRow| {
            Ok(Group { name: row.try_get(0)?, members: row.try_get::<i64, _>(1)?.unsigned_abs() })
        };
        rows.iter().map(group).collect()
    }

    pub async fn count_groups(&mut self, search: Option<&str>) -> Result<u64, Error> {
        self.count(named(search).query("SELECT COUNT(DISTINCT group_name) FROM memberships {}", Page::ALL)).await
    }

    /// How many audit entries of each event lie between two times.
    pub async fn count_events(&mut self, from: Timestamp, until: Timestamp) -> Result<Vec<(String, u64)>, Error> {
        let count = query("SELECT event, COUNT(*) FROM audit WHERE id >= $1 AND id < $2 GROUP BY event");
        let rows = self.rows(count.bind(first_id_at(from)).bind(first_id_at(until))).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get::<i64, _>(1)?.unsigned_abs()))).collect()
    }
}

fn named(search: Option<&str>) -> Conditions {
    Conditions::default().and("group_name LIKE ? ESCAPE '!'", search.map(|text| containing(&name_key(text))))
}
