//! Running the provider: its databases, nodes, keys, backups and limits, and the faults that it must outlive.

/// Runs each test on both databases. It takes a [`Database`].
macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {
        mod sqlite {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                super::$test(crate::operations::Database(None)).await;
            })+
        }
        mod postgres {
            use crate::support::postgres::{Postgres, program};
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                needs!(&program("postgres"));
                super::$test(crate::operations::Database(Some(Postgres::start()))).await;
            })+
        }
    };
}

mod backup;
mod caches;
mod card_history;
mod client;
mod crashes;
mod doctor;
mod durability;
mod hsm;
mod limits;
mod node;
mod nodes;
mod packages;
mod renewal;
mod store;
mod strain;
mod unwritable;
mod watching;

use crate::support::TestProvider;
use crate::support::postgres::Postgres;

/// None is SQLite.
pub struct Database(pub Option<Postgres>);

impl Database {
    pub fn url(&self) -> String {
        self.0.as_ref().map_or("sqlite:infocard.db".into(), Postgres::url)
    }

    async fn provider(&self) -> TestProvider {
        TestProvider::builder().database(self.url()).start().await
    }
}

/// Waits for another process or thread to get somewhere.
async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = std::time::Instant::now() + std::time::Duration::from_secs(90);
    while !holds().await {
        assert!(std::time::Instant::now() < deadline, "it never happened that {what}");
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    }
}
