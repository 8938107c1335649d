//! Where an employee's cards were used.

use askama::Template;
use infocard_provider::Page;
use infocard_provider::model::{AuditEntry, AuditFilter, Event};

use super::cards::CardFace;
use super::reply::{self, Reply};
use super::visit::Visit;
use super::{assets, paging, words};

#[derive(Template)]
#[template(path = "activity.html")]
struct Activity<'a> {
    page: &'a Visit,
    uses: Vec<Use>,
    older: Option<String>,
}

struct Use {
    entry: AuditEntry,
    card: String,
    claims: String,
}

pub async fn show(page: &Visit) -> Reply {
    let user = &page.session()?.user;
    let filter = AuditFilter { event: Some(Event::Token), user_id: Some(user.id.clone()), ..AuditFilter::default() };
    let (entries, older) = paging::audit_page(page, &filter).await?;
    let cards = page.provider.admin.cards.list(Some(user), None, Page::ALL).await?;
    let used = |entry: AuditEntry| {
        let card = cards.iter().find(|(card, _)| Some(&card.id) == entry.card_id.as_ref());
        let otherwise = if entry.card_id.is_some() { "A withdrawn card" } else { "Without a card" };
        let card =
            card.and_then(|(card, _)| CardFace::of(page, card, user)).map_or(otherwise.into(), |face| face.title);
        Use { card, claims: words::joined(entry.claims.iter().map(|uri| page.config.catalog.tag(uri))), entry }
    };
    reply::html(&Activity { page, uses: entries.into_iter().map(used).collect(), older })
}
