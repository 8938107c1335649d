//! The tag with which a page asks for a card.

use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::claims::{self, Wanted};
use infocard_protocol::page::Tag;

/// Writes the tag with which a sign-in form asks for a card. All text in it is escaped.
///
/// The selector posts the form with the token in the named field, which is empty if the user cancels.
///
/// ```
/// let tag = infocard_relying_party::SignInTag::new("xmlToken").require("privatepersonalidentifier").request("givenname");
/// let form = format!(r#"<form method="post">{}<button>Sign in</button></form>"#, tag.to_object());
/// # assert!(form.contains("claims/givenname"));
/// ```
#[derive(Clone, Debug)]
pub struct SignInTag(Tag);

impl SignInTag {
    /// Takes any issuer's card and any token type, and asks for no claim. `field` is `xmlToken` by custom.
    pub fn new(field: impl Into<String>) -> Self {
        Self(Tag { field: field.into(), ..Tag::default() })
    }

    /// Takes only the cards of this issuer, or names the site's own token service.
    pub fn issuer(self, issuer: impl Into<String>) -> Self {
        Self(Tag { issuer: Some(issuer.into()), ..self.0 })
    }

    /// Takes only self-issued cards.
    pub fn self_issued(self) -> Self {
        self.issuer(claims::SELF_ISSUER)
    }

    /// The https address of the policy of the site's own token service, if it is not the issuer's with `/mex`.
    pub fn issuer_policy(self, address: impl Into<String>) -> Self {
        Self(Tag { issuer_policy: Some(address.into()), ..self.0 })
    }

    /// Takes only this token type, such as `urn:oasis:names:tc:SAML:2.0:assertion`.
    pub fn token_type(self, uri: impl Into<String>) -> Self {
        Self(Tag { token_type: Some(uri.into()), ..self.0 })
    }

    /// Adds a claim that the token must hold: a URI, or the short name of one of the profile's claims.
    pub fn require(mut self, claim: &str) -> Self {
        self.0.claims.push(Wanted::required(&claims::uri_of(claim)));
        self
    }

    /// Adds a claim that the user may leave out.
    pub fn request(mut self, claim: &str) -> Self {
        self.0.claims.push(Wanted::optional(&claims::uri_of(claim)));
        self
    }

    /// Where the site's privacy notice is. Versions start at 1, and selectors tell the user of a new one.
    pub fn privacy_notice(self, url: impl Into<String>, version: u32) -> Self {
        Self(Tag { privacy: Some(PrivacyNotice::new(url.into(), version)), ..self.0 })
    }

    /// The tag in the OBJECT syntax, which most selectors read.
    pub fn to_object(&self) -> String {
        self.0.to_object()
    }

    /// The tag in the XHTML syntax.
    pub fn to_xhtml(&self) -> String {
        self.0.to_xhtml()
    }
}
