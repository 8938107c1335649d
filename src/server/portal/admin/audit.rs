//! The audit log, and its export.

use askama::Template;
use axum::body::Body;
use futures_util::{StreamExt, stream};
use infocard_protocol::later;
use infocard_provider::admin::staff::{BYTE_ORDER_MARK, csv_line};
use infocard_provider::model::settings::days;
use infocard_provider::model::{AuditEntry, AuditFilter, Event, Order};
use infocard_provider::{Error, ErrorKind};
use jiff::Timestamp;

use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, paging, words};

const EVENTS: words::Options =
    &[("token", "Tokens"), ("refusal", "Refusals"), ("change", "Changes"), ("sign-in", "Sign-ins")];
/// Fields of an entry's JSON.
const COLUMNS: [&str; 17] = [
    "time",
    "event",
    "user",
    "address",
    "actor",
    "action",
    "target",
    "changed",
    "endpoint",
    "audience",
    "card_id",
    "token_id",
    "token_type",
    "claims",
    "fault",
    "cause",
    "id",
];

#[derive(Template)]
#[template(path = "admin/audit.html")]
struct Audit<'a> {
    page: &'a Visit,
    entries: Vec<AuditEntry>,
    older: Option<String>,
    /// What is wrong with the filter.
    fault: Option<String>,
}

pub async fn show(page: &Visit) -> Reply {
    let ((entries, older), fault) = match filter(page).await {
        Ok(filter) => (paging::audit_page(page, &filter).await?, None),
        Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
        Err(error) => (Default::default(), Some(error.message)),
    };
    reply::html(&Audit { page, entries, older, fault })
}

fn sentence(entry: &AuditEntry) -> String {
    let part =
        |before: &str, text: &Option<String>| text.as_ref().map(|text| [before, text].concat()).unwrap_or_default();
    let (audience, endpoint) = (part(" for ", &entry.audience), part(" at ", &entry.endpoint));
    let cause = part(": ", &entry.cause);
    match entry.event {
        Event::SignIn => format!("Signed in{}", part(" ", &entry.cause)),
        Event::Refusal if entry.endpoint.as_deref() == Some("portal") => format!("Turned away at the portal{cause}"),
        Event::Refusal if entry.endpoint.as_deref() == Some("enrolment") => {
            format!("Refused a self-issued token{}{cause}", part(" from ", &entry.actor))
        }
        Event::Refusal => format!("Refused a token{audience}{endpoint}{}{cause}", part(" with ", &entry.fault)),
        Event::Token => format!("Issued a token{audience}{endpoint}{}", part("; ", &entry.cause)),
        Event::Change => {
            let fields =
                Some(words::joined(entry.changed.iter().map(String::as_str))).filter(|names| !names.is_empty());
            let [actor, action] = [&entry.actor, &entry.action].map(|text| text.as_deref().unwrap_or_default());
            format!("{actor} {}{}{}", words::deed(action), part(": ", &entry.target), part("; fields: ", &fields))
        }
    }
}

async fn filter(page: &Visit) -> Result<AuditFilter, Error> {
    let query = &page.query;
    let midnight = |name: &str| {
        let time = query.given(name).map(|date| format!("{date}T00:00:00Z").parse::<Timestamp>()).transpose();
        time.map_err(|_| Error::invalid("write a date as 2026-01-31"))
    };
    let user_id = page.provider.admin.users.get_if_named(query.given("user").as_deref()).await?.map(|user| user.id);
    Ok(AuditFilter {
        event: query.choices("event")?.pop(),
        user_id,
        since: midnight("from")?,
        until: midnight("to")?.map(|time| later(time, days(1))),
        text: query.given("search"),
    })
}

/// The log can be larger than memory, so it is read only as fast as the client takes it. An error
/// breaks the download off, so that a part is never taken for the whole.
pub async fn export(page: &Visit) -> Reply {
    let start = (page.provider.clone(), filter(page).await?, None::<String>);
    let lines = stream::try_unfold(start, async |(provider, filter, after)| {
        let entries = provider.admin.audit.entries(&filter, Order::OldestFirst, after.as_deref(), 1000).await?;
        let lines: String = entries.iter().map(line).collect();
        Ok::<_, Error>(entries.last().map(|last| (lines, (provider, filter, Some(last.id.clone())))))
    });
    let heading = stream::iter([Ok([BYTE_ORDER_MARK, &csv_line(COLUMNS)].concat())]);
    Ok(reply::download("audit.csv", reply::CSV, Body::from_stream(heading.chain(lines))))
}

fn line(entry: &AuditEntry) -> String {
    let fields = serde_json::to_value(entry).unwrap_or_default();
    csv_line(COLUMNS.map(|name| match fields.get(name) {
        Some(serde_json::Value::Array(items)) => {
            items.iter().filter_map(|item| item.as_str()).collect::<Vec<_>>().join(" ")
        }
        other => other.and_then(|value| value.as_str()).unwrap_or_default().to_owned(),
    }))
}
