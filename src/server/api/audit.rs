//! The audit log.

use axum::extract::State;
use infocard_provider::model::{AuditEntry, AuditFilter, Event, Order};
use jiff::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;

use super::operation::Answer;
use super::paging::{List, Listing, Paging};
use crate::server::handler::Shared;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    #[param(inline)]
    event: Option<Event>,
    /// A user's name. For one who was removed, use `search`.
    user: Option<String>,
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Timestamp>,
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    /// Text anywhere in the entry.
    search: Option<String>,
}

/// List audit entries, the oldest first
///
/// Any entry's `id` is a cursor for those after it.
#[utoipa::path(get, path = "/audit", params(Filter, Paging), responses((status = OK, body = List<AuditEntry>)))]
pub async fn list_audit_entries(
    State(provider): Shared,
    Listing(paging, which): Listing<Filter>,
) -> Answer<List<AuditEntry>> {
    let user_id = provider.admin.users.get_if_named(which.user.as_deref()).await?.map(|user| user.id);
    let filter =
        AuditFilter { event: which.event, user_id, since: which.since, until: which.until, text: which.search };
    let entries =
        provider.admin.audit.entries(&filter, Order::OldestFirst, paging.cursor.as_deref(), paging.to_fetch()).await?;
    Ok(paging.list_by(entries, |entry| entry.id.clone()))
}
