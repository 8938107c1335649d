//! The queue of mails.

use jiff::Timestamp;
use sqlx::query;

use super::connection::{Conditions, Connection, ROWS_AT_ONCE, to_json, with_rows};
use crate::model::{Error, Mail, Page};

impl Connection {
    pub async fn queue_mails(&mut self, mails: &[Mail], due: Timestamp) -> Result<(), Error> {
        for mails in mails.chunks(ROWS_AT_ONCE) {
            let mut queue = with_rows("INSERT INTO mails (id, user_id, due, data) VALUES {}", mails.len(), 4);
            for mail in mails {
                queue = queue.bind(mail.id.clone()).bind(mail.user_id.clone());
                queue = queue.bind(due.as_millisecond()).bind(to_json(mail)?);
            }
            self.run(queue).await?;
        }
        Ok(())
    }

    /// Takes a mail that is due, and keeps it from other nodes until `until`.
    pub async fn claim_mail(&mut self, now: Timestamp, until: Timestamp) -> Result<Option<Mail>, Error> {
        const CLAIM: &str = "UPDATE mails SET due = $1 WHERE id = $2 AND due <= $3 RETURNING data";
        let due = query("SELECT data FROM mails WHERE due <= $1 ORDER BY due LIMIT 16").bind(now.as_millisecond());
        for mail in self.values::<Mail>(due).await? {
            let claim = query(CLAIM).bind(until.as_millisecond()).bind(mail.id).bind(now.as_millisecond());
            if let Some(claimed) = self.values(claim).await?.pop() {
                return Ok(Some(claimed));
            }
        }
        Ok(None)
    }

    /// Without a time, the mail is given up.
    pub async fn postpone_mail(&mut self, mail: &Mail, due: Option<Timestamp>) -> Result<(), Error> {
        let postpone = query("UPDATE mails SET due = NULLIF($1, CAST(-1 AS BIGINT)), data = $2 WHERE id = $3");
        let postpone = postpone.bind(due.map_or(-1, Timestamp::as_millisecond));
        self.run(postpone.bind(to_json(mail)?).bind(mail.id.clone())).await.map(drop)
    }

    pub async fn remove_mail(&mut self, id: &str) -> Result<(), Error> {
        self.run(query("DELETE FROM mails WHERE id = $1").bind(id.to_owned())).await.map(drop)
    }

    pub async fn remove_mails(&mut self, mails: &[Mail]) -> Result<(), Error> {
        let ids: Vec<_> = mails.iter().map(|mail| mail.id.as_str()).collect();
        self.run_among("DELETE FROM mails WHERE id IN {}", &ids).await
    }

    /// A write, so that it waits for a transaction that is removing the mail.
    pub async fn has_mail(&mut self, id: &str) -> Result<bool, Error> {
        Ok(self.run(query("UPDATE mails SET due = due WHERE id = $1").bind(id.to_owned())).await? > 0)
    }

    /// Those that were given up too.
    pub async fn mails_of(&mut self, user_ids: &[&str]) -> Result<Vec<Mail>, Error> {
        self.values_among("SELECT data FROM mails WHERE user_id IN {}", user_ids).await
    }

    pub async fn waiting_mails_of(&mut self, user_ids: &[&str]) -> Result<Vec<Mail>, Error> {
        self.values_among("SELECT data FROM mails WHERE due IS NOT NULL AND user_id IN {}", user_ids).await
    }

    /// Those that wait, or those that were given up.
    pub async fn mails(&mut self, given_up: bool, page: Page) -> Result<(u64, Vec<Mail>), Error> {
        let (count, list) = if given_up {
            (
                "SELECT COUNT(*) FROM mails WHERE due IS NULL",
                "SELECT data FROM mails WHERE due IS NULL ORDER BY id {page}",
            )
        } else {
            (
                "SELECT COUNT(*) FROM mails WHERE due IS NOT NULL",
                "SELECT data FROM mails WHERE due IS NOT NULL ORDER BY id {page}",
            )
        };
        Ok((self.count(query(count)).await?, self.values(Conditions::default().query(list, page)).await?))
    }

    pub async fn retry_given_up_mails(&mut self, due: Timestamp) -> Result<u64, Error> {
        self.run(query("UPDATE mails SET due = $1 WHERE due IS NULL").bind(due.as_millisecond())).await
    }

    pub async fn remove_given_up_mails(&mut self) -> Result<u64, Error> {
        self.run(query("DELETE FROM mails WHERE due IS NULL")).await
    }
}
