//! Reads the audit log.

use crate::Provider;
use crate::model::{AuditEntry, AuditFilter, Error, Order};

impl Provider {
    /// Up to `size` entries. Pass the last one's id as `after` for the next ones.
    pub async fn audit(
        &self,
        filter: &AuditFilter,
        order: Order,
        after: Option<&str>,
        size: u32,
    ) -> Result<Vec<AuditEntry>, Error> {
        self.store.connect().await?.audit(filter, order, after, size).await
    }
}
