//! "Try your card": a page that asks for one of our cards as any site would, and shows what arrives.

use std::collections::BTreeSet;

use askama::Template;
use infocard_protocol::saml::ValidAssertion;
use infocard_provider::Error;
use infocard_provider::authentication::Trial;
use infocard_relying_party::SignInTag;

use super::reply::{self, Reply};
use super::sign_in::TOKEN_FIELD;
use super::visit::Visit;
use super::{assets, words};

#[derive(Template)]
#[template(path = "try.html")]
struct Question<'a> {
    page: &'a Visit,
    tag: String,
    /// False once a chooser has posted the form.
    may_lack_chooser: bool,
}

#[derive(Template)]
#[template(path = "tried.html")]
struct Answer<'a> {
    page: &'a Visit,
    /// Each claim's display tag and values. None if they are withheld.
    claims: Option<Vec<(String, String)>>,
}

pub async fn show(page: &Visit) -> Reply {
    let settings = &page.provider.settings;
    let tag = SignInTag::new(TOKEN_FIELD).issuer(&settings.issuer);
    let tag = tag.privacy_notice(settings.address("/privacy"), settings.privacy.version());
    // No claim and no token type is required, so that a card of any template fits.
    let mut seen = BTreeSet::new();
    let claims = page.config.templates.iter().flat_map(|template| &template.claims).filter(|uri| seen.insert(*uri));
    let tag = claims.fold(tag, |tag, uri| tag.request(uri)).to_object();
    reply::html(&Question { page, tag, may_lack_chooser: page.posted.all(TOKEN_FIELD).is_empty() })
}

pub async fn act(page: &Visit) -> Reply {
    // A chooser posts an empty token when the user cancels, and a browser without one posts none.
    let token = match page.posted.all(TOKEN_FIELD).first() {
        None => return Err(Error::invalid("no card was sent, because this browser has no card chooser")),
        Some(&"") => return Err(Error::invalid("you cancelled, so no card was sent")),
        Some(token) => token.as_bytes(),
    };
    let claims = match page.provider.trials.check(token, page.path, page.context).await? {
        Trial::Readable(token) => Some(shown_claims(page, &token)),
        Trial::Unaddressed => None,
    };
    reply::html(&Answer { page, claims })
}

fn shown_claims(page: &Visit, token: &ValidAssertion) -> Vec<(String, String)> {
    let catalog = &page.config.catalog;
    let claims = token.claims.iter().map(|(uri, values)| {
        (catalog.tag(uri).to_owned(), words::joined(values.iter().map(|value| catalog.display(uri, value))))
    });
    claims.chain(token.name_id.iter().map(|name| ("Name identifier".into(), name.value.clone()))).collect()
}
