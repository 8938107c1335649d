//! The privacy notice: a page for browsers, and plain text for selectors.

use askama::Template;
use axum::response::IntoResponse;

use super::reply::{self, Reply};
use super::visit::Visit;
use super::{assets, words};

#[derive(Template)]
#[template(path = "privacy.html")]
struct Privacy<'a> {
    page: &'a Visit,
    paragraphs: Vec<&'a str>,
}

pub async fn show(page: &Visit) -> Reply {
    let notice = page.provider.settings.privacy.read_notice()?.unwrap_or_else(|| {
        format!(
            "This service of {} issues tokens that tell a site about you. A token holds only claims that your card \
             lists, and your selector shows them to you first.\n\n\
             The service records each token: the time, your network address, the card, which claims it held but not \
             their values and, if the card names sites to the service, the site.\n\n\
             Its portal sets one cookie, which keeps you signed in, and records each sign-in and each change.\n",
            page.organization()
        )
    });
    if !page.wants_html {
        return Ok(notice.into_response());
    }
    let notice = notice.replace("\r\n", "\n");
    reply::html(&Privacy { page, paragraphs: notice.split("\n\n").map(str::trim).collect() })
}
