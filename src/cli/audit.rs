//! `audit`.

use anyhow::Result;
use infocard_console::{harmless, print};
use infocard_provider::Provider;
use infocard_provider::model::{AuditFilter, Event, Order};
use jiff::Timestamp;

use super::context::Context;
use super::flags;

#[derive(clap::Args)]
pub struct Audit {
    /// Only this kind of entry
    #[arg(long)]
    event: Option<Event>,
    /// Only entries about this user. For one who was removed, use --search
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// From this time on: RFC 3339, or a date in UTC
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    since: Option<Timestamp>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    until: Option<Timestamp>,
    /// Only entries with this text: a fault's reference, a token's or a card's id, an audience
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
}

impl Audit {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let user_id = provider.admin.users.get_if_named(self.user.as_deref()).await?.map(|user| user.id);
        let filter =
            AuditFilter { event: self.event, user_id, since: self.since, until: self.until, text: self.search };
        let mut after = None;
        loop {
            let entries = provider.admin.audit.entries(&filter, Order::OldestFirst, after.as_deref(), 1000).await?;
            let Some(last) = entries.last() else { return Ok(()) };
            after = Some(last.id.clone());
            for entry in &entries {
                let user = entry.user.as_deref().unwrap_or("-");
                let text = || {
                    harmless(&format!(
                        "{:.0}  {}  {:7}  {user}  {}",
                        entry.time,
                        entry.id,
                        entry.event,
                        entry.summary()
                    ))
                };
                print(if context.console.json { serde_json::to_string(entry)? } else { text() })?;
            }
        }
    }
}
