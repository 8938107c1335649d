//! Imports a staff list.

use askama::Template;
use infocard_provider::admin::staff::{ImportOptions, ImportReport};

use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

const DATE_ORDERS: words::Options = &[("dmy", "Day first: 31/01/1990"), ("mdy", "Month first: 01/31/1990")];
/// More would make a page that no browser shows. `user import` lists them all.
const MOST_PROBLEMS: usize = 5000;

#[derive(Template)]
#[template(path = "admin/import.html")]
struct Import<'a> {
    page: &'a Visit,
    report: Option<ImportReport>,
}

impl Import<'_> {
    /// Show the options when one of them might mend a fault or a doubt, and when one was used.
    fn wants_options(&self) -> bool {
        self.report
            .as_ref()
            .is_some_and(|report| !report.problems.is_empty() || !(report.applied || report.notes.is_empty()))
            || ["date_order", "encoding", "sheet", "columns"].iter().any(|name| self.page.posted.given(name).is_some())
    }
}

pub async fn show(page: &Visit) -> Reply {
    reply::html(&Import { page, report: None })
}

pub async fn act(page: &Visit) -> Reply {
    let posted = &page.posted;
    let options = ImportOptions {
        dry_run: posted.is_ticked("dry_run"),
        date_order: posted.choices("date_order")?.pop(),
        encoding: posted.given("encoding"),
        sheet: posted.given("sheet"),
        columns: posted.assignments("columns")?,
        importer: Some(page.session()?.user.id.clone()),
    };
    let file = posted.required_file("file")?.to_vec();
    let report = page.provider.admin.staff.import(&page.actor()?, file, &options, |_| {}).await?;
    reply::html(&Import { page, report: Some(report) })
}
