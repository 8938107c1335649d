//! Many users at once: from a staff list or the directory, and to a staff list.

use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use infocard_provider::admin::staff::{DateOrder, ImportOptions, ImportReport};
use infocard_provider::directory::SyncReport;
use infocard_provider::{self as provider, Error};
use serde::Deserialize;
use utoipa::IntoParams;

use super::operation::{Answer, Caller, consent, upload};
use super::problem::Problem;
use super::users::Selection;
use crate::server::handler::Shared;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Reading {
    /// Check and count, but store nothing.
    #[serde(default)]
    dry_run: bool,
    /// How to read 01/02/1990.
    #[param(inline)]
    date_order: Option<DateOrder>,
    /// The code page of a file that is not in Unicode.
    encoding: Option<String>,
    /// The sheet of a workbook that has several staff lists.
    sheet: Option<String>,
    /// A JSON object from headings to a claim, `username`, `groups`, `status`, `enabled`, `disabled`,
    /// `userAccountControl` or `ignore`.
    columns: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct SyncQuery {
    /// Count, but store nothing.
    #[serde(default)]
    dry_run: bool,
    /// Go ahead even if most users are disabled by it.
    #[serde(default)]
    consent: bool,
}

/// Add and update users from CSV, TSV or xlsx: all of them, or none
#[utoipa::path(
    post, path = "/staff-list", params(Reading), request_body(content_type = "application/octet-stream"),
    responses((status = OK, body = ImportReport))
)]
pub async fn import_staff_list(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(Reading { dry_run, date_order, encoding, sheet, columns }): Query<Reading>,
    body: Body,
) -> Answer<ImportReport> {
    let columns: std::collections::BTreeMap<String, String> = serde_json::from_str(columns.as_deref().unwrap_or("{}"))
        .map_err(|_| Error::invalid(r#"columns must be a JSON object such as {"Dept":"groups"}"#).field("columns"))?;
    let file = upload(body, &provider).await?;
    let options =
        ImportOptions { dry_run, date_order, encoding, sheet, columns: columns.into_iter().collect(), importer: None };
    let report = provider.admin.staff.import(&actor, file.into(), &options, drop).await?;
    if report.problems.is_empty() { Ok(Json(report)) } else { Err(Problem::bad_rows(report)) }
}

/// Export users as CSV that imports back
#[utoipa::path(get, path = "/staff-list", params(Selection), responses((status = OK, body = String, content_type = "text/csv")))]
pub async fn export_staff_list(
    State(provider): Shared,
    Query(which): Query<Selection>,
) -> Result<impl IntoResponse, Problem> {
    Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8")], provider.admin.staff.export(&which.into()).await?))
}

/// Add and update the directory's users, and disable those who have left it
#[utoipa::path(post, path = "/directory/sync", params(SyncQuery), responses((status = OK, body = SyncReport)))]
pub async fn sync_directory(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(query): Query<SyncQuery>,
) -> Answer<SyncReport> {
    Ok(Json(provider.directory.sync(&actor, query.dry_run, consent(query.consent), provider::now()).await?))
}
