//! The menu of the administrators' pages.

use crate::server::portal::visit::Visit;

/// A label and its pages, of which it leads to the first.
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
