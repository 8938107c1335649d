//! Users and their groups.

use sqlx::{Row, query};

use super::connection::{Conditions, Connection, Query, ROWS_AT_ONCE, containing, from_json, to_json, with_rows};
use crate::model::{Error, Page, User, UserFilter, name_key};

impl Connection {
    pub async fn user_named(&mut self, name: &str) -> Result<Option<User>, Error> {
        Ok(self
            .read_users(query("SELECT data, password FROM users WHERE name_key = $1").bind(name_key(name)))
            .await?
            .pop())
    }

    pub async fn user_with_id(&mut self, id: &str) -> Result<Option<User>, Error> {
        Ok(self.read_users(query("SELECT data, password FROM users WHERE id = $1").bind(id.to_owned())).await?.pop())
    }

    /// Those that exist, of the users whose [`name_key`] is given.
    pub async fn users_with_keys(&mut self, keys: &[String]) -> Result<Vec<User>, Error> {
        let mut found = Vec::new();
        for keys in keys.chunks(ROWS_AT_ONCE) {
            let select = with_rows("SELECT data, password FROM users WHERE name_key IN {}", 1, keys.len());
            found.extend(self.read_users(keys.iter().fold(select, |select, key| select.bind(key.clone()))).await?);
        }
        Ok(found)
    }

    pub async fn users_with_id_prefix(&mut self, prefix: &str) -> Result<Vec<User>, Error> {
        self.read_users(query("SELECT data, password FROM users WHERE id LIKE $1").bind(format!("{prefix}%"))).await
    }

    pub async fn users(&mut self, filter: &UserFilter, page: Page) -> Result<Vec<User>, Error> {
        // The inner query reads only an index, so a search does not load every user.
        const PAGE: &str = "SELECT data, password FROM users \
            WHERE name_key IN (SELECT name_key FROM users {} ORDER BY name_key {page}) ORDER BY name_key";
        self.read_users(conditions(filter).query(PAGE, page)).await
    }

    pub async fn count_users(&mut self, filter: &UserFilter) -> Result<u64, Error> {
        self.count(conditions(filter).query("SELECT COUNT(*) FROM users {}", Page::ALL)).await
    }

    pub(super) async fn read_users(&mut self, query: Query<'_>) -> Result<Vec<User>, Error> {
        let user = |row: &sqlx::any::AnyRow| {
            Ok(User { password: row.try_get(1)?, ..from_json(&row.try_get::<String, _>(0)?)? })
        };
        self.rows(query).await?.iter().map(user).collect()
    }

    pub async fn save_users(&mut self, users: &[User]) -> Result<(), Error> {
        const SAVE: &str = "INSERT INTO users (id, name_key, search, password, data) VALUES {} ON CONFLICT (id) DO UPDATE \
            SET name_key = excluded.name_key, search = excluded.search, password = excluded.password, data = excluded.data";
        for users in users.chunks(ROWS_AT_ONCE) {
            let mut save = with_rows(SAVE, users.len(), 5);
            let mut leave = with_rows("DELETE FROM memberships WHERE user_id IN {}", 1, users.len());
            for user in users {
                save = save.bind(user.id.clone()).bind(name_key(&user.name)).bind(user.search_text());
                save = save.bind(user.password.clone()).bind(to_json(user)?);
                leave = leave.bind(user.id.clone());
            }
            self.run(save).await?;
            self.run(leave).await?;
            // Removed, so that enabling the user again does not bring them back.
            let disabled: Vec<_> = users.iter().filter(|user| user.disabled).map(|user| user.id.as_str()).collect();
            self.end_sessions_and_invitations_of(&disabled).await?;
            self.remove_misaddressed_invitations(users).await?;
            let memberships: Vec<_> =
                users.iter().flat_map(|user| user.groups.iter().map(|group| (group, &user.id))).collect();
            for rows in memberships.chunks(ROWS_AT_ONCE) {
                let join = with_rows("INSERT INTO memberships (group_name, user_id) VALUES {}", rows.len(), 2);
                self.run(rows.iter().fold(join, |join, (group, id)| join.bind(group.to_string()).bind(id.to_string())))
                    .await?;
            }
        }
        Ok(())
    }

    /// Its cards, links and memberships go with it.
    pub async fn remove_user(&mut self, id: &str) -> Result<(), Error> {
        self.run(query("DELETE FROM users WHERE id = $1").bind(id.to_owned())).await.map(drop)
    }
}

fn conditions(filter: &UserFilter) -> Conditions {
    Conditions::default()
        .and("search LIKE ? ESCAPE '!'", filter.search.as_deref().map(|text| containing(&name_key(text))))
        .and("id IN (SELECT user_id FROM memberships WHERE group_name = ?)", filter.group.as_deref().map(name_key))
}
