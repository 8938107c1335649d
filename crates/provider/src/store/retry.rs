//! The retry on current data.
//!
//! A request is first tried on what the node remembers, without asking the database whether that is still true.
//! A token may come of this attempt, because the journal commits it only if the revision has not changed. A refusal
//! is not given until the database has confirmed the revision. Otherwise the request is tried once more.

use std::sync::Arc;

use super::cache::Cache;
use super::journal::JournalEntry;
use super::view::View;
use crate::model::{AuditEntry, Error, Reason, Refusal};

/// The steps of a request that read stored data. A front end implements it, and keeps what it has parsed and
/// verified in `self`, so that a second attempt does not repeat that work.
pub trait Steps {
    type Output;
    type Refusal: From<Error>;

    /// The audit entry with which each attempt starts.
    fn audit_entry(&self) -> AuditEntry;

    fn run(&mut self, attempt: &mut Attempt<'_>) -> impl Future<Output = Result<Self::Output, Self::Refusal>> + Send;

    /// Whether we failed, rather than the request. Current data would not help then.
    fn is_our_failure(refusal: &Self::Refusal) -> bool;
}

/// Runs the steps once or twice. Gives the last attempt's outcome, and its journal entry, with which the
/// caller records a refusal.
pub async fn on_current_data<S: Steps>(cache: &Cache, steps: &mut S) -> (Result<S::Output, S::Refusal>, JournalEntry) {
    let mut first = Attempt::cached(cache, steps.audit_entry());
    let refusal = match steps.run(&mut first).await {
        Err(refusal) if first.wants_retry || !S::is_our_failure(&refusal) => refusal,
        outcome => return (outcome, first.entry),
    };
    let mut second = match Attempt::current(cache, steps.audit_entry()).await {
        Ok(second) => second,
        Err(error) => return (Err(error.into()), first.entry),
    };
    // A remembered password passes before its failure counters are checked. A refusal from a later step would
    // tell a throttled client that the password is right, so the retry checks the counters first.
    let skipped_counters = !first.entry.counters.is_empty();
    if second.view.revision == first.view.revision && !first.wants_retry && !skipped_counters {
        return (Err(refusal), first.entry);
    }
    // Boxed, so that a request's future does not carry the state of two attempts.
    (Box::pin(steps.run(&mut second)).await, second.entry)
}

/// One try at a request: the data that it reads, and what it will record.
pub struct Attempt<'a> {
    cache: &'a Cache,
    view: Arc<View>,
    wants_retry: bool,
    pub entry: JournalEntry,
}

impl<'a> Attempt<'a> {
    fn cached(cache: &'a Cache, audit: AuditEntry) -> Self {
        let view = cache.last_known();
        Self { cache, entry: JournalEntry { assumes: Some(view.revision), ..audit.into() }, view, wants_retry: false }
    }

    /// An attempt whose outcome is final.
    pub(crate) async fn current(cache: &'a Cache, audit: AuditEntry) -> Result<Self, Error> {
        Ok(Self { cache, view: cache.current().await?, wants_retry: false, entry: audit.into() })
    }

    pub fn view(&self) -> &Arc<View> {
        &self.view
    }

    /// Whether its data may be out of date.
    pub fn is_cached(&self) -> bool {
        self.entry.assumes.is_some()
    }

    /// If this attempt used cached data and fails, retry it whatever the cause, even if the revision is the same.
    pub fn ask_for_retry(&mut self) {
        self.wants_retry = true;
    }

    /// Ends an attempt that cannot go on with cached data.
    pub(crate) fn give_up(&mut self) -> Refusal {
        self.ask_for_retry();
        Refusal::new(Reason::Unavailable, "the cached data was out of date")
    }

    /// Brings current data up to date again after a wait. Cached data is checked by the journal instead.
    pub(crate) async fn refresh(&mut self) -> Result<(), Error> {
        if !self.is_cached() {
            self.view = Box::pin(self.cache.current()).await?;
        }
        Ok(())
    }
}
