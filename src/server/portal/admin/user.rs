//! One user: claims, groups, cards, credentials and rights.

use askama::Template;
use infocard_protocol::claims::standard_uri;
use infocard_provider::model::{Administrator, Catalog, Link, LinkedCredential, User, VerificationMethod, Versioned};
use infocard_provider::{Error, Page};

use super::cards::{self, CardRow};
use super::fields::{Options, uploaded_certificate};
use crate::server::portal::form::{Field, Form};
use crate::server::portal::params::{self, Params};
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

#[derive(Template)]
#[template(path = "admin/user.html")]
struct UserPage<'a> {
    page: &'a Visit,
    user: &'a User,
    is_self: bool,
    administrator: Option<Administrator>,
    claims: Vec<ClaimFields>,
    addable: Options,
    cards: Vec<CardRow>,
    links: Vec<Link>,
}

struct ClaimFields {
    values: Vec<Field>,
    verified: Field,
}

pub async fn show(page: &Visit) -> Reply {
    let (provider, user) = (&page.provider, &page.provider.admin.users.get(page.query.text("name")).await?);
    let (administrator, links) = (provider.admin.administrators.get(user).await?, provider.admin.links.of(user).await?);
    let cards = cards::rows(page, provider.admin.cards.list(Some(user), None, Page::ALL).await?);
    let settable = page.config.catalog.all().filter(|one| one.value_type.is_settable());
    let addable = settable.map(|one| (one.uri.clone(), one.tag.clone())).collect();
    let (form, is_self) = (page.form("save"), user.id == page.session()?.user.id);
    let claims = shown_claims(user).iter().map(|uri| claim_fields(page, &form, user, uri)).collect();
    reply::html(&UserPage { page, user, is_self, administrator, claims, addable, cards, links })
}

/// Name and address first, whether or not the user has them.
fn shown_claims(user: &User) -> Vec<String> {
    let usual = ["givenname", "surname", "emailaddress"].map(standard_uri);
    usual.iter().chain(user.claims.keys().filter(|uri| !usual.contains(uri))).cloned().collect()
}

fn claim_fields(page: &Visit, form: &Form<'_>, user: &User, uri: &str) -> ClaimFields {
    let (catalog, name) = (&page.config.catalog, format!("claim:{uri}"));
    let stored = user.claims.get(uri).into_iter().flatten().map(String::as_str);
    let mut values =
        if form.is_refused() && !page.is_overtaken(&name) { page.posted.all(&name) } else { stored.collect() };
    if values.is_empty() {
        values.push("");
    }
    let field = |(at, value): (usize, &str)| {
        let error = catalog.checked_value(uri, value).err().filter(|_| form.is_refused() && !value.trim().is_empty());
        let kind = if value.contains('\n') { "area" } else { "text" };
        form.input(kind, &name, catalog.tag(uri)).nth(at, value, error.map(|error| error.message))
    };
    let own = user.verified.get(uri).filter(|method| !method.is_in_catalog()).map(ToString::to_string);
    let names = VerificationMethod::NAMES.into_iter().chain(own.as_deref());
    let methods: Vec<_> = names.map(|name| (name, name)).collect();
    let verified = form.choose("select", &format!("verified:{uri}"), "Verified by", &methods).or_none("Not verified");
    let verified = verified.with("aria-label", format!("{}: verified by", catalog.tag(uri)));
    ClaimFields {
        values: values.into_iter().enumerate().map(field).collect(),
        verified: verified.values(user.verified.get(uri)),
    }
}

pub async fn act(page: &Visit) -> Reply {
    let (Visit { provider, posted, .. }, actor) = (page, &page.actor()?);
    let user = provider.admin.users.get(page.query.text("name")).await?;
    let name = &user.name;
    match page.action() {
        "save" => {
            let edit = |user: &mut User, catalog: &Catalog| {
                page.if_match().check(user)?;
                edit(user, catalog, posted)
            };
            let user = provider.admin.users.edit(actor, name, edit).await?;
            Ok(page.done_at(page.path, [("name", &user.name)], "saved"))
        }
        "revoke" | "download" | "allow" => cards::act(page).await,
        "link" => provider.admin.links.add(actor, name, credential(page)?, None).await.map(|_| page.done("linked")),
        "unlink" => provider.admin.links.remove(actor, name, posted.text("link")).await.map(|_| page.done("unlinked")),
        // These would lock the administrator out, or get round the checks of their own account page.
        _ if user.id == page.session()?.user.id => Err(Error::invalid("another administrator must do this for you")),
        action => change_access(page, &user, action).await,
    }
}

async fn change_access(page: &Visit, user: &User, action: &str) -> Reply {
    let (provider, actor, name) = (&page.provider, &page.actor()?, &user.name);
    match action {
        "password" => {
            let password = page.posted.text("password");
            provider.settings.portal.check_password(&user.name, password)?;
            return provider.admin.users.reset_password(actor, name, password).await.map(|_| page.done("password"));
        }
        "remove" => {
            provider.admin.users.remove(actor, name, &page.if_match()).await?;
            return Ok(page.done_at("/admin/users", [], "removed"));
        }
        "disable" | "enable" => drop(provider.admin.users.set_disabled(actor, name, action == "disable").await?),
        "promote" | "demote" => drop(provider.admin.administrators.set(actor, name, action == "promote").await?),
        "reset-totp" => provider.admin.administrators.remove_authenticator(actor, name).await?,
        _ => return Err(page.unknown_action()),
    }
    Ok(page.done("saved"))
}

/// Touches only the claims that the form had, and only if they were changed in it.
fn edit(user: &mut User, catalog: &Catalog, posted: &Params) -> Result<(), Error> {
    (user.name, user.groups) = (posted.text("name").into(), posted.lines("groups"));
    for uri in shown_claims(user) {
        let mut values = posted.all(&format!("claim:{uri}"));
        if values.is_empty() {
            continue;
        }
        values.retain(|value| !value.trim().is_empty());
        let method =
            posted.given(&format!("verified:{uri}")).map(|name| params::choice(&name, "verified")).transpose()?;
        let is_newly_marked = method.as_ref() != user.verified.get(&uri);
        if !user.claims.get(&uri).into_iter().flatten().eq(&values) {
            user.set_claim(catalog, &uri, &values)?;
        }
        // A verification mark that the form left unchanged is removed when its claim's value changes.
        if is_newly_marked {
            user.set_verified(catalog, &uri, method)?;
        }
    }
    if let Some(value) = posted.given("value") {
        let claim = posted.given("claim").ok_or_else(|| Error::invalid("choose the value's claim").field("claim"))?;
        let values: Vec<_> = user.claims.get(&claim).into_iter().flatten().cloned().chain([value]).collect();
        user.set_claim(catalog, &claim, &values).map_err(|error| error.field("value"))?;
    }
    Ok(())
}

fn credential(page: &Visit) -> Result<LinkedCredential, Error> {
    match (uploaded_certificate(page)?, page.posted.given("principal")) {
        (Some(certificate), None) => Ok(LinkedCredential::Certificate { certificate }),
        (None, Some(principal)) => Ok(LinkedCredential::Kerberos { principal }),
        _ => Err(Error::invalid("give either a certificate or a principal").field("principal")),
    }
}
