//! The page of an invitation. Only its button uses the invitation up, so a mail scanner that opens the URL does not.

use askama::Template;
use infocard_provider::Error;
use infocard_provider::sessions::ValidInvitation;

use super::cards::CardFace;
use super::reply::{self, Reply};
use super::visit::Visit;
use super::{assets, sign_in, words};

#[derive(Template)]
#[template(path = "invitation.html")]
struct InvitationPage<'a> {
    page: &'a Visit,
    invited: &'a ValidInvitation,
    face: Option<CardFace>,
}

pub async fn show(page: &Visit) -> Reply {
    let invited = &invited(page).await?;
    reply::html(&InvitationPage {
        page,
        invited,
        face: invited.card.as_ref().and_then(|card| CardFace::of(page, card, &invited.user)),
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
