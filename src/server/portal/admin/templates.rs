//! The templates, and their editor.

use askama::Template as Html;
use infocard_protocol::xml::parse_base64;
use infocard_provider::Error;
use infocard_provider::model::{Template, Versioned};

use super::fields::{Options, claim_options};
use crate::server::portal::cards::CardFace;
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

const HOLDER: &str = "Card holder";
const APPLIES_TO: words::Options = &[
    ("required", "Always: an auditing card"),
    ("optional", "If the site asks for it"),
    ("never", "Never: a non-auditing card"),
];
const TRUST_VERSIONS: words::Options = &[("2005", "WS-Trust February 2005"), ("13", "WS-Trust 1.3")];

#[derive(Html)]
#[template(path = "admin/templates.html")]
struct Templates<'a> {
    page: &'a Visit,
    /// Each with the number of its cards.
    templates: Vec<(&'a Template, CardFace, u64)>,
}

pub async fn list(page: &Visit) -> Reply {
    let mut templates = Vec::new();
    for template in &page.config.templates {
        templates.push((
            template,
            CardFace::new(page, template, HOLDER),
            page.provider.admin.cards.count(Some(template)).await?,
        ));
    }
    reply::html(&Templates { page, templates })
}

#[derive(Html)]
#[template(path = "admin/template.html")]
struct Editor<'a> {
    page: &'a Visit,
    template: Template,
    is_new: bool,
    face: CardFace,
    claims: Options,
    /// A browser does not send a file twice, so a refused form carries its scaled image along.
    pending_image: Option<String>,
}

fn stored(page: &Visit) -> Result<Option<&Template>, Error> {
    page.query.given("name").map(|name| page.config.template(&name)).transpose()
}

pub async fn show(page: &Visit) -> Reply {
    let stored = stored(page)?;
    let template = stored.cloned().unwrap_or_else(|| Template::new(""));
    let pending_image = uploaded_image(page).await.ok().flatten();
    let drawn = Template { image: pending_image.clone().or(template.image.clone()), ..template.clone() };
    let (face, claims) = (CardFace::new(page, &drawn, HOLDER), claim_options(page, &template.claims));
    reply::html(&Editor { page, template, is_new: stored.is_none(), face, claims, pending_image })
}

pub async fn act(page: &Visit) -> Reply {
    let (provider, actor) = (&page.provider, &page.actor()?);
    match (page.action(), stored(page)?) {
        ("save", None) => drop(provider.admin.templates.add(actor, edited(page, Template::new("")).await?).await?),
        ("save", Some(before)) => {
            let after = edited(page, before.clone()).await?;
            provider.admin.templates.edit(actor, &before.name, page.terms(), |template| *template = after).await?;
        }
        ("remove", Some(template)) => {
            provider.admin.templates.remove(actor, &template.name, page.terms()).await?;
            return Ok(page.done_at("/admin/templates", [], "removed"));
        }
        _ => return Err(page.unknown_action()),
    }
    Ok(page.done_at("/admin/templates", [], "saved"))
}

async fn edited(page: &Visit, before: Template) -> Result<Template, Error> {
    let posted = &page.posted;
    Ok(Template {
        name: posted.text("name").into(),
        title: posted.given("title"),
        language: posted.text("language").into(),
        image: uploaded_image(page).await?.or(before.image).filter(|_| !posted.is_ticked("no_image")),
        claims: posted.lines("claims"),
        token_types: in_order_of(&before.token_types, posted.choices("token_types")?),
        credentials: in_order_of(&before.credentials, posted.choices("credentials")?),
        trust_versions: in_order_of(&before.trust_versions, posted.choices("trust_versions")?),
        applies_to: posted.choice("applies_to")?,
        allow_unscoped_bearer: posted.is_ticked("allow_unscoped_bearer"),
        valid_days: posted.number("valid_days")?,
        signature: posted.choice("signature")?,
        groups: posted.lines("groups"),
        ..before
    })
}

/// Checkboxes cannot show an order, so keep the stored one: a changed order would outdate every card.
fn in_order_of<T: PartialEq>(before: &[T], mut ticked: Vec<T>) -> Vec<T> {
    ticked.sort_by_key(|item| before.iter().position(|old| old == item).unwrap_or(before.len()));
    ticked
}

async fn uploaded_image(page: &Visit) -> Result<Option<String>, Error> {
    let pending = || parse_base64(&page.posted.given("pending_image")?);
    let Some(file) = page.posted.file("image").map(<[u8]>::to_vec).or_else(pending) else { return Ok(None) };
    page.provider.admin.templates.card_image(file).await.map(Some)
}
