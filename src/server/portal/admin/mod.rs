//! The administrators' pages.

pub mod audit;
pub mod cards;
pub mod dashboard;
pub mod import;
pub mod issue;
pub mod parties;
pub mod preview;
pub mod templates;
pub mod user;
pub mod users;

use infocard_protocol::crypto::{Certificate, read_certificate};
use infocard_provider::Error;
use infocard_provider::model::ValueType;

use super::Visit;

/// A field's options: values with their labels.
type Options = Vec<(String, String)>;

/// A label and its pages, of which it links to the first.
type Entry = (&'static str, &'static [&'static str]);

/// Each heading with its entries.
const MENU: [(&str, &[Entry]); 4] = [
    ("", &[("Dashboard", &["/admin"])]),
    (
        "People",
        &[
            ("Users", &["/admin/users", "/admin/users/new", "/admin/user"]),
            ("Groups", &["/admin/groups"]),
            ("Import", &["/admin/import"]),
        ],
    ),
    (
        "Cards",
        &[
            ("Templates", &["/admin/templates", "/admin/template"]),
            ("Issue cards", &["/admin/issue"]),
            ("Issued cards", &["/admin/cards"]),
            ("Mail queue", &["/admin/mail"]),
        ],
    ),
    (
        "Trust",
        &[
            ("Relying parties", &["/admin/relying-parties", "/admin/relying-party"]),
            ("Claim preview", &["/admin/preview"]),
            ("Audit log", &["/admin/audit"]),
        ],
    ),
];

pub struct MenuEntry {
    pub label: &'static str,
    pub path: &'static str,
    pub is_current: bool,
}

impl Visit {
    pub fn menu(&self) -> Vec<(&'static str, Vec<MenuEntry>)> {
        let entry = |(label, pages): &Entry| MenuEntry {
            label,
            path: pages.first().copied().unwrap_or_default(),
            is_current: pages.contains(&self.path),
        };
        MENU.iter().map(|(heading, entries)| (*heading, entries.iter().map(entry).collect())).collect()
    }
}

fn template_options(page: &Visit) -> Options {
    page.config.templates.iter().map(|template| (template.name.clone(), template.name.clone())).collect()
}

/// The chosen claims in their order, since a form sends them as they stand, and then the catalog's others.
fn claim_options(page: &Visit, chosen: &[String]) -> Options {
    let catalog = &page.config.catalog;
    let others = catalog.all().filter(|one| one.value_type != ValueType::Refused && !chosen.contains(&one.uri));
    chosen.iter().chain(others.map(|one| &one.uri)).map(|uri| (uri.clone(), catalog.tag(uri).to_owned())).collect()
}

/// None if no file was chosen.
fn uploaded_certificate(page: &Visit) -> Result<Option<Certificate>, Error> {
    let read = page.posted.file("certificate").map(read_certificate).transpose();
    read.map_err(|cause| Error::from(cause).field("certificate"))
}
