//! All users as a staff list that imports back to the same users.

use std::collections::BTreeMap;

use super::cells::{csv_line, join_list};
use crate::model::{Catalog, User};

const FIRST_HEADING: &str = "username";
const LAST_HEADINGS: [&str; 3] = ["groups", "status", "verified"];

/// Whether an export could have written this header.
pub(super) fn is_header(header: &[String]) -> bool {
    header.first().is_some_and(|first| first == FIRST_HEADING)
        && header.last_chunk().is_some_and(|last: &[_; 3]| *last == LAST_HEADINGS)
}

pub(super) fn staff_list(users: &[User], catalog: &Catalog) -> String {
    let columns = claim_columns(users, catalog);
    // An operator's own claim goes by its URI, which another provider reads without knowing the claim.
    let heading = |uri: &str| catalog.built_in_name(uri).unwrap_or(uri).to_owned();
    let headings = columns.iter().map(|(uri, _)| heading(uri));
    let mut text = csv_line([FIRST_HEADING.into()].into_iter().chain(headings).chain(LAST_HEADINGS.map(String::from)));
    for user in users {
        let values = columns.iter().map(|(uri, at)| user.claims.get(*uri).and_then(|values| values.get(*at)));
        let values = values.map(|value| value.map_or("", String::as_str));
        let marks = join_list(user.verified.iter().map(|(uri, method)| format!("{}={method}", heading(uri))));
        let (groups, status) = (join_list(&user.groups), if user.disabled { "disabled" } else { "active" });
        text += &csv_line([user.name.as_str()].into_iter().chain(values).chain([&groups, status, &marks]));
    }
    text
}

/// A claim and the index of its value, in the catalog's order. A claim has as many columns as any user has values.
fn claim_columns<'a>(users: &'a [User], catalog: &Catalog) -> Vec<(&'a str, usize)> {
    let mut widths = BTreeMap::<&str, usize>::new();
    for (uri, values) in users.iter().flat_map(|user| &user.claims) {
        let width = widths.entry(uri).or_default();
        *width = values.len().max(*width);
    }
    let mut columns: Vec<_> = widths.into_iter().flat_map(|(uri, width)| (0..width).map(move |at| (uri, at))).collect();
    columns.sort_by_key(|(uri, _)| catalog.all().position(|claim| claim.uri == *uri).unwrap_or(usize::MAX));
    columns
}
