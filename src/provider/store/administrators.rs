//! Who is an administrator, and their authenticators.

use sqlx::{Row, query};

use super::{Connection, from_json, to_json};
use crate::provider::Error;
use crate::provider::portal::Administrator;
use crate::provider::setup::Sealed;
use crate::provider::users::User;

impl Connection {
    pub async fn administrator(&mut self, user_id: &str) -> Result<Option<Administrator>, Error> {
        let find = query("SELECT authenticator FROM administrators WHERE user_id = $1").bind(user_id.to_owned());
        let Some(row) = self.rows(find).await?.pop() else { return Ok(None) };
        let sealed: Option<String> = row.try_get(0)?;
        Ok(Some(Administrator { authenticator: sealed.as_deref().map(from_json).transpose()? }))
    }

    pub async fn administrators(&mut self) -> Result<Vec<User>, Error> {
        const ALL: &str = "SELECT data, password FROM users JOIN administrators ON user_id = id ORDER BY name_key";
        self.read_users(query(ALL)).await
    }

    pub async fn set_administrator(&mut self, user_id: &str, is_one: bool) -> Result<(), Error> {
        let sql = if is_one {
            "INSERT INTO administrators (user_id, last_step) VALUES ($1, 0) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM administrators WHERE user_id = $1"
        };
        self.run(query(sql).bind(user_id.to_owned())).await.map(drop)
    }

    /// Never replaces one. Gives whether it was added.
    pub async fn add_authenticator(&mut self, user_id: &str, secret: &Sealed, step: i64) -> Result<bool, Error> {
        const ADD: &str =
            "UPDATE administrators SET authenticator = $1, last_step = $2 WHERE user_id = $3 AND authenticator IS NULL";
        Ok(self.run(query(ADD).bind(to_json(secret)?).bind(step).bind(user_id.to_owned())).await? > 0)
    }

    pub async fn remove_authenticator(&mut self, user_id: &str) -> Result<(), Error> {
        let remove = query("UPDATE administrators SET authenticator = NULL WHERE user_id = $1");
        self.run(remove.bind(user_id.to_owned())).await.map(drop)
    }

    /// Gives false if a code of this step or a later one was used before.
    pub async fn use_time_step(&mut self, user_id: &str, step: i64) -> Result<bool, Error> {
        let advance = query("UPDATE administrators SET last_step = $1 WHERE user_id = $2 AND last_step < $1");
        Ok(self.run(advance.bind(step).bind(user_id.to_owned())).await? > 0)
    }
}
