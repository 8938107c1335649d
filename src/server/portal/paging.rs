//! Which part of a long list a page shows.

use askama::Template;
use askama::filters::HtmlSafe;
use infocard_provider::model::{AuditEntry, AuditFilter, Order};
use infocard_provider::{Error, Page};

use super::visit::Visit;
use super::words;

pub const SIZE: u32 = 50;

/// Renders as the anchors that lead to the neighbouring pages.
#[derive(Template)]
#[template(path = "paging.html")]
pub struct Paging {
    pub page: Page,
    total: u64,
    previous: Option<String>,
    next: Option<String>,
}

impl HtmlSafe for Paging {}

impl Paging {
    /// A page number past the end means the last page.
    pub fn new(visit: &Visit, total: u64) -> Self {
        let last = u32::try_from(total).unwrap_or(u32::MAX).div_ceil(SIZE).max(1);
        let number = visit.query.text("page").parse().unwrap_or(1).clamp(1, last);
        let href = |number: u32| visit.href_with_query(visit.path, "page", number.to_string());
        Self {
            page: Page { offset: (number - 1) * SIZE, size: SIZE },
            total,
            previous: (number > 1).then(|| href(number - 1)),
            next: (number < last).then(|| href(number + 1)),
        }
    }

    fn span(&self) -> String {
        let before = u64::from(self.page.offset);
        let [first, last, total] = [before + 1, self.total.min(before + u64::from(SIZE)), self.total].map(words::count);
        format!("{first}–{last} of {total}")
    }
}

/// The newest entries before the query's `before`, and the URL of the older ones.
pub async fn audit_page(page: &Visit, filter: &AuditFilter) -> Result<(Vec<AuditEntry>, Option<String>), Error> {
    let before = page.query.given("before");
    let mut entries =
        page.provider.admin.audit.entries(filter, Order::NewestFirst, before.as_deref(), SIZE + 1).await?;
    let has_more = entries.len() > SIZE as usize;
    entries.truncate(SIZE as usize);
    let older = entries.last().filter(|_| has_more).map(|last| page.href_with_query(page.path, "before", &last.id));
    Ok((entries, older))
}
