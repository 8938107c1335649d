//! The cards that were issued.

use sqlx::{Row, query};

use super::connection::{Conditions, Connection, ROWS_AT_ONCE, from_json, to_json, with_rows};
use crate::model::{Error, IssuedCard, Page};

impl Connection {
    pub async fn card(&mut self, id: &str) -> Result<Option<IssuedCard>, Error> {
        Ok(self.values(query("SELECT data FROM cards WHERE id = $1").bind(id.replace('\0', ""))).await?.pop())
    }

    /// Each card with its user's name, the newest first.
    pub async fn cards(
        &mut self,
        user_id: Option<&str>,
        template_id: Option<&str>,
        page: Page,
    ) -> Result<Vec<(IssuedCard, String)>, Error> {
        #[derive(serde::Deserialize)]
        struct Named {
            name: String,
        }
        let sql = "SELECT cards.data, users.data FROM cards JOIN users ON users.id = user_id {} ORDER BY cards.id DESC {page}";
        let rows = self
            .rows(
                Conditions::default().and("user_id = ?", user_id).and("template_id = ?", template_id).query(sql, page),
            )
            .await?;
        let read = |row: &sqlx::any::AnyRow| {
            Ok((from_json(&row.try_get::<String, _>(0)?)?, from_json::<Named>(&row.try_get::<String, _>(1)?)?.name))
        };
        rows.iter().map(read).collect()
    }

    /// Each user's oldest first.
    pub async fn cards_of(&mut self, user_ids: &[&str]) -> Result<Vec<IssuedCard>, Error> {
        self.values_among("SELECT data FROM cards WHERE user_id IN {} ORDER BY id", user_ids).await
    }

    /// These users' cards of a template that are not revoked, the oldest first.
    pub async fn cards_among(&mut self, user_ids: &[&str], template_id: &str) -> Result<Vec<IssuedCard>, Error> {
        let mut cards = self.cards_of(user_ids).await?;
        cards.retain(|card| card.template_id == template_id && card.revoked.is_none());
        Ok(cards)
    }

    /// Those that are not revoked.
    pub async fn count_cards(&mut self, template_id: Option<&str>) -> Result<u64, Error> {
        let conditions = Conditions::default().and("template_id = ?", template_id);
        self.count(conditions.query("SELECT COUNT(*) FROM cards {} AND revoked = 0", Page::ALL)).await
    }

    /// As many as [`Self::cards`] has in all.
    pub async fn count_issued(&mut self, user_id: Option<&str>, template_id: Option<&str>) -> Result<u64, Error> {
        let conditions = Conditions::default().and("user_id = ?", user_id).and("template_id = ?", template_id);
        self.count(conditions.query("SELECT COUNT(*) FROM cards {}", Page::ALL)).await
    }

    pub async fn save_cards(&mut self, cards: &[IssuedCard]) -> Result<(), Error> {
        const SAVE: &str = "INSERT INTO cards (id, user_id, template_id, revoked, data) VALUES {} \
                            ON CONFLICT (id) DO UPDATE SET revoked = excluded.revoked, data = excluded.data";
        for cards in cards.chunks(ROWS_AT_ONCE) {
            let mut save = with_rows(SAVE, cards.len(), 5);
            for card in cards {
                save = save.bind(card.id.clone()).bind(card.user_id.clone()).bind(card.template_id.clone());
                save = save.bind(i64::from(card.revoked.is_some())).bind(to_json(card)?);
            }
            self.run(save).await?;
        }
        Ok(())
    }

    pub async fn remove_cards_of_template(&mut self, template_id: &str) -> Result<(), Error> {
        self.run(query("DELETE FROM cards WHERE template_id = $1").bind(template_id.to_owned())).await.map(drop)
    }
}
