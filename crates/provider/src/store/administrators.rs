//! Who is an administrator, and their authenticators.

use jiff::Timestamp;
use sqlx::any::AnyRow;
use sqlx::{Row, query};

use super::connection::{Connection, from_json, to_json};
use crate::model::{Administrator, Error, Sealed, User, WrongCodes};

impl Connection {
    pub async fn administrator(&mut self, user_id: &str) -> Result<Option<Administrator>, Error> {
        const FIND: &str = "SELECT alert_codes, alert_time, authenticator FROM administrators WHERE user_id = $1";
        let Some(row) = self.rows(query(FIND).bind(user_id.to_owned())).await?.pop() else { return Ok(None) };
        let authenticator = row.try_get::<Option<String>, _>(2)?.as_deref().map(from_json).transpose()?;
        Ok(Some(Administrator { authenticator, code_alert: wrong_codes(&row)? }))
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
        let remove = query("UPDATE administrators SET authenticator = NULL, wrong_codes = 0 WHERE user_id = $1");
        self.run(remove.bind(user_id.to_owned())).await.map(drop)
    }

    /// Gives false if a code of this step or a later one was used before.
    pub async fn use_time_step(&mut self, user_id: &str, step: i64) -> Result<bool, Error> {
        let advance = query("UPDATE administrators SET last_step = $1 WHERE user_id = $2 AND last_step < $1");
        Ok(self.run(advance.bind(step).bind(user_id.to_owned())).await? > 0)
    }

    /// In a transaction, other checks of this user's codes wait until it ends.
    pub async fn lock_wrong_codes(&mut self, user_id: &str) -> Result<WrongCodes, Error> {
        const LOCK: &str = "UPDATE administrators SET wrong_codes = wrong_codes WHERE user_id = $1 \
                            RETURNING wrong_codes, wrong_code_time";
        let row = self.rows(query(LOCK).bind(user_id.to_owned())).await?.pop();
        wrong_codes(&row.ok_or_else(|| Error::conflict("the user is no administrator"))?)
    }

    pub async fn set_wrong_codes(&mut self, user_id: &str, codes: WrongCodes) -> Result<(), Error> {
        const SET: &str = "UPDATE administrators SET wrong_codes = $1, wrong_code_time = $2 WHERE user_id = $3";
        self.set_codes(SET, user_id, codes).await
    }

    pub async fn set_code_alert(&mut self, user_id: &str, codes: WrongCodes) -> Result<(), Error> {
        const SET: &str = "UPDATE administrators SET alert_codes = $1, alert_time = $2 WHERE user_id = $3";
        self.set_codes(SET, user_id, codes).await
    }

    async fn set_codes(&mut self, sql: &'static str, user_id: &str, codes: WrongCodes) -> Result<(), Error> {
        let set = query(sql).bind(codes.count.cast_signed()).bind(codes.latest.as_millisecond());
        self.run(set.bind(user_id.to_owned())).await.map(drop)
    }

    /// Each with its user's name, the latest first.
    pub async fn code_alerts(&mut self) -> Result<Vec<(String, WrongCodes)>, Error> {
        const ALL: &str = "SELECT alert_codes, alert_time, data FROM administrators JOIN users ON user_id = id \
                           WHERE alert_codes > 0 ORDER BY alert_time DESC";
        let alert = |row: &AnyRow| Ok((from_json::<User>(&row.try_get::<String, _>(2)?)?.name, wrong_codes(row)?));
        self.rows(query(ALL)).await?.iter().map(alert).collect()
    }
}

/// From a row's first two columns.
fn wrong_codes(row: &AnyRow) -> Result<WrongCodes, Error> {
    let latest = Timestamp::from_millisecond(row.try_get(1)?).unwrap_or_default();
    Ok(WrongCodes { count: row.try_get::<i64, _>(0)?.unsigned_abs(), latest })
}
