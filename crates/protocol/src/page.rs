//! The tag with which a web page asks for a card, in the OBJECT and in the XHTML syntax (A Guide to Supporting
//! Information Cards within Web Applications and Browsers, 4).

use crate::card::PrivacyNotice;
use crate::claims::Wanted;

pub const OBJECT_TYPE: &str = "application/x-informationCard";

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

fn attribute(name: &str, value: &str) -> String {
    let value = value.replace('&', "&amp;").replace('"', "&quot;").replace('<', "&lt;").replace('>', "&gt;");
    format!(" {name}=\"{value}\"")
}
