//! The relying parties, and their editor.

use askama::Template;
use infocard_protocol::claims::Claims;
use infocard_protocol::crypto::{Certificate, read_certificate};
use infocard_provider::Error;
use infocard_provider::admin::PartyMetadata;
use infocard_provider::model::RelyingParty;
use infocard_provider::model::Versioned;

use super::fields::{Options, claim_options, uploaded_certificate};
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

const NAME_IDS: words::Options = &[
    ("persistent", "Persistent"),
    ("transient", "Transient"),
    ("email", "Email address"),
    ("unspecified", "User name"),
];
const CIPHERS: words::Options = &[
    ("aes128-cbc", "AES-128-CBC"),
    ("aes192-cbc", "AES-192-CBC"),
    ("aes256-cbc", "AES-256-CBC"),
    ("aes128-gcm", "AES-128-GCM (not for WCF or WIF)"),
    ("aes256-gcm", "AES-256-GCM (not for WCF or WIF)"),
];
const ISSUED_TOKEN: words::Options = &[("issued-token", "Another provider's token")];

#[derive(Template)]
#[template(path = "admin/parties.html")]
struct Parties<'a> {
    page: &'a Visit,
}

pub async fn list(page: &Visit) -> Reply {
    reply::html(&Parties { page })
}

pub async fn import(page: &Visit) -> Reply {
    let (file, cardless) = (page.posted.required_file("metadata")?.to_vec(), page.posted.is_ticked("cardless"));
    let at_field = |error: Error| if error.field == Some("signer") { error } else { error.field("metadata") };
    let (entity, signer) = (page.posted.given("entity"), page.posted.given("signer"));
    let metadata = PartyMetadata::read(file, entity, signer.as_deref()).await.map_err(at_field)?;
    let imported =
        page.provider.admin.relying_parties.import(&page.actor()?, &metadata, cardless, page.consent()).await;
    let imported = imported.map_err(at_field)?;
    let notice = if imported.omissions.is_empty() { "saved" } else { "imported-partly" };
    Ok(page.done_at("/admin/relying-party", [("uri", &imported.party.uri)], notice))
}

#[derive(Template)]
#[template(path = "admin/party.html")]
struct Editor<'a> {
    page: &'a Visit,
    party: RelyingParty,
    is_new: bool,
    claims: Options,
    renames: Vec<String>,
    constants: Vec<String>,
}

fn stored(page: &Visit) -> Result<Option<&RelyingParty>, Error> {
    page.query.given("uri").map(|uri| page.config.relying_parties.get(&uri)).transpose()
}

pub async fn show(page: &Visit) -> Reply {
    let (stored, catalog) = (stored(page)?, &page.config.catalog);
    let party = stored.cloned().unwrap_or_else(|| RelyingParty::new(""));
    let line = |uri: &str, value: &str| format!("{} = {value}", catalog.name(uri));
    let renames = party.renames.iter().map(|(from, to)| line(from, catalog.name(to))).collect();
    let constants =
        party.constants.iter().flat_map(|(uri, values)| values.iter().map(|value| line(uri, value))).collect();
    let claims = claim_options(page, &party.claims);
    reply::html(&Editor { page, party, is_new: stored.is_none(), claims, renames, constants })
}

pub async fn act(page: &Visit) -> Reply {
    let (provider, actor) = (&page.provider, &page.actor()?);
    match (page.action(), stored(page)?) {
        ("save", None) => {
            let party = edited(page, RelyingParty::new(page.posted.text("uri")))?;
            provider.admin.relying_parties.add(actor, party, page.consent()).await?;
        }
        ("save", Some(before)) => {
            let after = edited(page, before.clone())?;
            provider.admin.relying_parties.edit(actor, &before.uri, page.terms(), |party| *party = after).await?;
        }
        ("remove", Some(party)) => {
            provider.admin.relying_parties.remove(actor, &party.uri, page.terms()).await?;
            return Ok(page.done_at("/admin/relying-parties", [], "removed"));
        }
        _ => return Err(page.unknown_action()),
    }
    Ok(page.done_at("/admin/relying-parties", [], "saved"))
}

fn edited(page: &Visit, before: RelyingParty) -> Result<RelyingParty, Error> {
    let posted = &page.posted;
    let mut constants = Claims::new();
    for (claim, value) in posted.assignments("constants")? {
        constants.entry(claim).or_default().push(value);
    }
    Ok(RelyingParty {
        addresses: posted.lines("addresses"),
        prefix: posted.is_ticked("prefix"),
        certificate: certificate(page)?.or(before.certificate).filter(|_| !posted.is_ticked("no_certificate")),
        pinned: posted.is_ticked("pinned"),
        claims: posted.lines("claims"),
        renames: posted.assignments("renames")?.into_iter().collect(),
        constants,
        name_id: posted.choices("name_id")?.pop(),
        name_id_source: posted.given("name_id_source"),
        token_type: posted.choices("token_type")?.pop(),
        lifetime_seconds: posted.number("lifetime_seconds")?,
        signature: posted.choice("signature")?,
        encryption: posted.choice("encryption")?,
        groups: posted.lines("groups"),
        credentials: posted.choices("credentials")?,
        cardless: posted.is_ticked("cardless"),
        sector: posted.given("sector"),
        ..before
    })
}

/// A browser does not send a file twice, so a refused form carries its certificate along. Without that,
/// mending another field would silently leave this party's tokens unencrypted.
fn certificate(page: &Visit) -> Result<Option<Certificate>, Error> {
    let pending = page.posted.given("pending_certificate").and_then(|pem| read_certificate(pem.as_bytes()).ok());
    Ok(uploaded_certificate(page)?.or(pending))
}

impl Editor<'_> {
    fn warnings(&self) -> Vec<String> {
        self.party.warnings(&self.page.config.catalog, self.page.context.now)
    }

    fn pending_certificate(&self) -> Option<Certificate> {
        certificate(self.page).ok().flatten()
    }
}
