//! The page of a one-time link. Only its button uses the link up.

use askama::Template;
use infocard_provider::Error;
use infocard_provider::sessions::ValidInvitation;

use super::cards::Face;
use super::reply::{self, Reply};
use super::visit::Visit;
use super::{assets, sign_in, words};

#[derive(Template)]
#[template(path = "link.html")]
struct LinkPage<'a> {
    page: &'a Visit,
    invited: &'a ValidInvitation,
    face: Option<Face>,
}

pub async fn show(page: &Visit) -> Reply {
    let invited = &invited(page).await?;
    reply::html(&LinkPage {
        page,
        invited,
        face: invited.card.as_ref().and_then(|card| Face::of(page, card, &invited.user)),
    })
}

pub async fn act(page: &Visit) -> Reply {
    let invited = invited(page).await?;
    if invited.card.is_none() {
        return sign_in::welcome(page, &page.provider.sign_in.with_invitation(&invited, page.context).await?).await;
    }
    let file = page.provider.admin.own_cards.collect(&invited, new_password(page)?, page.context).await?;
    Ok(reply::card(&invited.user.name, file))
}

async fn invited(page: &Visit) -> Result<ValidInvitation, Error> {
    page.provider.invitations.find(page.query.text("code"), page.context.now).await
}

/// From the fields `password` and `again`.
pub fn new_password(page: &Visit) -> Result<&str, Error> {
    let password = page.posted.text("password");
    if password != page.posted.text("again") {
        return Err(Error::invalid("the two passwords differ").field("again"));
    }
    Ok(password)
}
