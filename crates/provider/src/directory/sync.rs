//! Brings our users in line with the directory.

use std::collections::HashMap;
use std::time::Duration;

use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::people::{Found, Lookup};
use super::plan::{Plan, SyncReport};
use super::users::Directory;
use crate::model::{Actor, Consent, Error, name_key};

impl Directory {
    /// Adds and updates every user of the directory, and disables those who have left it. Disabling most of them
    /// needs consent, since a wrong filter or a lost right to read looks just the same.
    pub async fn sync(
        &self,
        actor: &Actor,
        dry_run: bool,
        consent: Consent,
        now: Timestamp,
    ) -> Result<SyncReport, Error> {
        let config = self.cache.config().await?;
        let mut found = Lookup { server: self.server()?, catalog: &config.catalog, now }.everyone().await?;
        drop_namesakes(&mut found);
        // Most syncs change nothing, and need not take the write lock to find that out.
        let mut plan = Plan::for_everyone(&mut self.store.connect().await?, &found.people).await?;
        if !dry_run && !plan.altered.is_empty() {
            let mut change = self.changes.begin(actor, "directory.sync").await?;
            plan = Plan::for_everyone(&mut change.store, &found.people).await?;
            plan.report.mass_disabling().map_or(Ok(()), |warning| consent.require(warning))?;
            plan.save(&mut change).await?;
            change.record_users(&plan.with_before(&plan.altered)).await?;
            change.commit(&plan.report.summary()).await?;
        }
        plan.report.problems.append(&mut found.problems);
        Ok(plan.report)
    }

    /// For `doctor`: what a sync would do, or why the directory cannot be read. None if there is no directory.
    pub async fn check(&self) -> Option<Result<SyncReport, Error>> {
        self.server.as_ref()?;
        Some(self.sync(&Actor::directory(), true, Consent::Ask, Timestamp::now()).await)
    }

    /// Syncs now and then every `ldap.sync_minutes`. It ends at once if that is off.
    pub async fn keep_in_sync(&self) {
        let minutes = self.server.as_ref().map_or(0, |server| server.settings.sync_minutes);
        if minutes == 0 {
            return;
        }
        loop {
            match self.sync(&Actor::directory(), false, Consent::Ask, Timestamp::now()).await {
                Ok(report) => {
                    tracing::info!(problems = report.problems.len(), "synced the directory: {}", report.summary())
                }
                Err(error) => tracing::error!(cause = error.message, "cannot sync the directory"),
            }
            tokio::time::sleep(Duration::from_mins(minutes.into())).await;
        }
    }
}

/// Leaves out entries that share a name, since a sign-in with that name could mean either.
fn drop_namesakes(found: &mut Found) {
    let mut counts = HashMap::<String, usize>::new();
    for person in &found.people {
        *counts.entry(name_key(&person.name)).or_default() += 1;
    }
    let namesakes = found.people.extract_if(.., |person| counts.get(&name_key(&person.name)) != Some(&1));
    found
        .problems
        .extend(namesakes.map(|one| format!("{} is left out: another entry has the same name", quoted(&one.dn))));
}
