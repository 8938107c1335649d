//! The tag that holds a page's policy, in the OBJECT and in the XHTML syntax.

use scraper::ElementRef;

use crate::Error;
use crate::card::PrivacyNotice;
use crate::claims::Wanted;

const OBJECT_TYPE: &str = "application/x-informationCard";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tag {
    /// The form field that takes the token.
    pub field: String,
    /// None means any issuer.
    pub issuer: Option<String>,
    pub issuer_policy: Option<String>,
    pub token_type: Option<String>,
    pub claims: Vec<Wanted>,
    pub privacy: Option<PrivacyNotice>,
}

impl Tag {
    pub fn to_object(&self) -> String {
        let list = |optional: bool| {
            let uris: Vec<_> = self.claims.iter().filter(|one| one.optional == optional).map(|one| &*one.uri).collect();
            (!uris.is_empty()).then(|| uris.join(" "))
        };
        let lists = [("requiredClaims", list(false)), ("optionalClaims", list(true))];
        let lists = lists.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let parameters: String = self
            .parameters()
            .chain(lists)
            .map(|(name, value)| format!("<param{}{}/>", attribute("name", name), attribute("value", &value)))
            .collect();
        format!("<object{}{}>{parameters}</object>", attribute("type", OBJECT_TYPE), attribute("name", &self.field))
    }

    /// Every element gets an end tag, since an HTML parser passes over the slash of an empty one.
    pub fn to_xhtml(&self) -> String {
        let own = [
            ("xmlns:ic", "http://www.identityselectors.org/2006/10".into()),
            ("name", self.field.clone()),
            ("style", "behavior:url(#default#informationCard)".into()),
        ];
        let attributes: String =
            own.into_iter().chain(self.parameters()).map(|(name, value)| attribute(name, &value)).collect();
        let add = |claim: &Wanted| {
            format!("<ic:add{} optional=\"{}\"></ic:add>", attribute("claimType", &claim.uri), claim.optional)
        };
        let claims: String = self.claims.iter().map(add).collect();
        format!("<ic:informationCard{attributes}>{claims}</ic:informationCard>")
    }

    fn parameters(&self) -> impl Iterator<Item = (&'static str, String)> {
        let all = [
            ("issuer", self.issuer.clone()),
            ("issuerPolicy", self.issuer_policy.clone()),
            ("tokenType", self.token_type.clone()),
            ("privacyUrl", self.privacy.as_ref().map(|notice| notice.url.clone())),
            ("privacyVersion", self.privacy.as_ref().and_then(|notice| Some(notice.version?.to_string()))),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }
}

/// The first tag on a page, whether or not it belongs to a form.
pub fn find_tag(html: &str) -> Result<Option<Tag>, Error> {
    Ok(super::parse(html)?.root_element().descendent_elements().find_map(read_tag))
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

fn attribute(name: &str, value: &str) -> String {
    let value = value.replace('&', "&amp;").replace('"', "&quot;").replace('<', "&lt;").replace('>', "&gt;");
    format!(" {name}=\"{value}\"")
}
