//! Reads the tag that holds a page's policy, in the OBJECT and in the XHTML syntax.

use infocard_protocol::Error;
use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::claims::Wanted;
use infocard_protocol::page::{OBJECT_TYPE, Tag};
use scraper::ElementRef;

use super::html::parse;

/// The first tag on a page, whether or not it belongs to a form.
pub fn find_tag(html: &str) -> Result<Option<Tag>, Error> {
    Ok(parse(html)?.root_element().descendent_elements().find_map(read_tag))
}

/// None if the element is no such tag. An HTML parser has put its names into lower case.
pub(super) fn read_tag(element: ElementRef<'_>) -> Option<Tag> {
    let is_object = element.attr("type").is_some_and(|kind| kind.trim().eq_ignore_ascii_case(OBJECT_TYPE));
    if !(local_name(element) == "object" && is_object) && local_name(element) != "informationcard" {
        return None;
    }
    // An element that is written as empty stays open, so its siblings become its descendants.
    let within = |name: &'static str| element.descendent_elements().filter(move |one| local_name(*one) == name);
    let parameter = |name: &str| {
        let is_it = |one: &ElementRef<'_>| one.attr("name").is_some_and(|its| its.trim().eq_ignore_ascii_case(name));
        let value = within("param").find(is_it).and_then(|one| one.attr("value")).or(element.attr(name));
        value.map(str::trim).filter(|value| !value.is_empty()).map(str::to_owned)
    };
    let listed = |name: &str, wanted: fn(&str) -> Wanted| -> Vec<_> {
        let list = parameter(name).unwrap_or_default();
        list.split(|c: char| c.is_whitespace() || c == ',').filter(|uri| !uri.is_empty()).map(wanted).collect()
    };
    let added = within("add").filter_map(|add| {
        let optional = add.attr("optional").is_some_and(|flag| ["true", "1"].contains(&&*flag.trim().to_lowercase()));
        Some(Wanted { optional, ..Wanted::required(add.attr("claimtype")?.trim()) })
    });
    let mut claims = listed("requiredclaims", Wanted::required);
    claims.extend(added.chain(listed("optionalclaims", Wanted::optional)));
    // Of a claim that is named twice, the required one stays.
    claims.sort_by_key(|claim| claim.optional);
    let mut seen = std::collections::HashSet::new();
    claims.retain(|claim| seen.insert(claim.uri.clone()));
    let version = parameter("privacyversion").and_then(|version| version.parse().ok());
    Some(Tag {
        field: element.attr("name").or(element.attr("id")).unwrap_or("xmlToken").into(),
        issuer: parameter("issuer"),
        issuer_policy: parameter("issuerpolicy"),
        token_type: parameter("tokentype"),
        claims,
        privacy: parameter("privacyurl").map(|url| PrivacyNotice { url, version }),
    })
}

/// HTML knows no namespaces, so a prefix is part of the name.
fn local_name(element: ElementRef<'_>) -> &str {
    element.value().name().rsplit(':').next().unwrap_or_default()
}
