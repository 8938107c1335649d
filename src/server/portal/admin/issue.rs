//! Issues cards to a user, a group or everyone.

use std::io::{Cursor, Write};

use askama::Template;
use infocard_protocol::card;
use infocard_protocol::endpoint::CredentialKind;
use infocard_provider::admin::staff::{BYTE_ORDER_MARK, csv_line};
use infocard_provider::admin::{Batch, Delivered, Delivery, Outcome, Receipt, Recipients};
use infocard_provider::model::{CardOrder, Group, User};
use infocard_provider::{Error, Page};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::fields::{Options, template_options};
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

const RECIPIENTS: words::Options = &[("user", "One user"), ("group", "A group"), ("everyone", "Everyone")];
const DELIVERIES: words::Options = &[
    ("mail", "Email each a one-time link"),
    ("link", "Give me the one-time links to hand out"),
    ("download", "Download the card files"),
];

#[derive(Template)]
#[template(path = "admin/issue.html")]
struct Issue<'a> {
    page: &'a Visit,
    templates: Options,
    /// Suggestions for the field. Any other value can be typed.
    groups: Vec<Group>,
    recipients: &'a str,
    has_mail: bool,
}

pub async fn show(page: &Visit) -> Reply {
    let recipients = ["user", "group"].into_iter().find(|key| page.query.given(key).is_some()).unwrap_or("everyone");
    let (groups, has_mail) =
        (page.provider.admin.groups.list(None, Page::first(500)).await?, page.provider.settings.smtp.host.is_some());
    reply::html(&Issue { page, templates: template_options(page), groups, recipients, has_mail })
}

#[derive(Template)]
#[template(path = "admin/issued.html")]
struct Issued<'a> {
    page: &'a Visit,
    outcome: &'a Outcome,
}

pub async fn act(page: &Visit) -> Reply {
    let batch = batch(page)?;
    let outcome = page.provider.admin.distribution.distribute(&page.actor()?, &batch, page.context.now).await?;
    match (&batch.recipients, batch.delivery, outcome.issued.as_slice()) {
        (Recipients::User(_), _, [Receipt { user, delivered: Delivered::File(crd), .. }]) => {
            Ok(reply::download(&format!("{}.crd", user.name), card::MEDIA_TYPE, crd.clone()))
        }
        (Recipients::User(_), ..) | (_, Delivery::Mail, _) => reply::html(&Issued { page, outcome: &outcome }),
        (_, Delivery::Invitation, _) => Ok(reply::csv("card-links.csv", &list(&outcome))),
        (_, Delivery::Download, _) => {
            let archive = tokio::task::spawn_blocking(move || archive(&outcome)).await?;
            let archive = archive.map_err(|cause| Error::unavailable(format!("cannot write an archive: {cause}")))?;
            Ok(reply::download("cards.zip", "application/zip", archive))
        }
    }
}

fn batch(page: &Visit) -> Result<Batch, Error> {
    let posted = &page.posted;
    let named = |field| posted.given(field).ok_or_else(|| Error::invalid(format!("name the {field}")).field(field));
    let recipients = match posted.text("recipients") {
        "user" => Recipients::User(named("user")?),
        "group" => Recipients::Group(named("group")?),
        "everyone" => Recipients::Everyone,
        _ => return Err(Error::invalid("choose who gets a card").field("recipients")),
    };
    let credentials: Vec<_> = posted.choices::<CredentialKind>("credentials")?.into_iter().map(Into::into).collect();
    if credentials.is_empty() {
        return Err(Error::invalid("choose at least one credential").field("credentials"));
    }
    Ok(Batch {
        recipients,
        template: posted.text("template").into(),
        order: CardOrder { credentials, ..CardOrder::default() },
        delivery: posted.choice("delivery")?,
        skip_holders: posted.is_ticked("skip_holders"),
    })
}

/// A line for each user, with their invitation's URL or their file, or why they have none.
fn list(outcome: &Outcome) -> String {
    let line = |user: &User, card: &str, note: &str| {
        csv_line([&user.name, &user.full_name(), user.standard_claim("emailaddress").unwrap_or_default(), card, note])
    };
    let issued = outcome.issued.iter().enumerate().map(|(at, one)| match &one.delivered {
        Delivered::Invitation { url, expires } => {
            line(&one.user, url, &format!("works until {}", words::moment(expires)))
        }
        _ => line(&one.user, &name_in_archive(at, &one.user), ""),
    });
    let skipped = outcome.skipped.iter().map(|(user, cause)| line(user, "", &format!("skipped: {cause}")));
    std::iter::once(csv_line(["username", "name", "email", "card", "note"])).chain(issued).chain(skipped).collect()
}

/// The number keeps apart names that differ only in characters which a file's name cannot have.
fn name_in_archive(at: usize, user: &User) -> String {
    reply::file_name(&format!("{}-{}.crd", user.name, at + 1))
}

fn archive(outcome: &Outcome) -> zip::result::ZipResult<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    zip.start_file("cards.csv", options)?;
    zip.write_all([BYTE_ORDER_MARK, &list(outcome)].concat().as_bytes())?;
    for (at, one) in outcome.issued.iter().enumerate() {
        if let Delivered::File(crd) = &one.delivered {
            zip.start_file(name_in_archive(at, &one.user), options)?;
            zip.write_all(crd.as_bytes())?;
        }
    }
    Ok(zip.finish()?.into_inner())
}
