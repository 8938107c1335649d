//! The claims that a user would send to a relying party.

use askama::Template;
use infocard_provider::{Error, ErrorKind};

use super::fields::{Options, template_options};
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

#[derive(Template)]
#[template(path = "admin/preview.html")]
struct Preview<'a> {
    page: &'a Visit,
    templates: Options,
    /// None until a user and an audience are named.
    outcome: Option<Result<Vec<Row>, Error>>,
}

struct Row {
    tag: String,
    uri: String,
    value: String,
}

pub async fn show(page: &Visit) -> Reply {
    let outcome = match page.query.given("user").zip(page.query.given("audience")) {
        Some((user, audience)) => match rows(page, &user, &audience).await {
            Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
            outcome => Some(outcome),
        },
        None => None,
    };
    reply::html(&Preview { page, templates: template_options(page), outcome })
}

async fn rows(page: &Visit, user: &str, audience: &str) -> Result<Vec<Row>, Error> {
    let (config, user) = (&page.config, page.provider.admin.users.get(user).await?);
    let template = page.query.given("template").map(|name| config.template(&name)).transpose()?;
    let released = page.provider.issuance.preview(config, user, template, audience, page.context.now)?;
    let name_id = released.name_id.into_iter().map(|name| Row {
        tag: "Name identifier".into(),
        uri: name.format.unwrap_or_default(),
        value: name.value,
    });
    let claims = released.claims.into_iter().map(|claim| Row {
        tag: config.catalog.tag(&claim.source).into(),
        value: words::joined(claim.values.iter().map(|value| config.catalog.display(&claim.source, value))),
        uri: claim.uri,
    });
    Ok(name_id.chain(claims).collect())
}
