//! Claim URIs: those of the profile, and their older spellings.

use std::borrow::Cow;
use std::collections::BTreeMap;

/// Values by claim URI.
pub type Claims = BTreeMap<String, Vec<String>>;

pub const PREFIX: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/";
pub const PPID: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier";
pub const SELF_ISSUER: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self";

/// The fifteen claims of Information Card Profile 7.4: name, display tag and description.
pub const STANDARD: [(&str, &str, &str); 15] = [
    ("givenname", "First name", "Preferred or first name"),
    ("surname", "Last name", "Family name"),
    ("emailaddress", "Email address", "Preferred address for email"),
    ("streetaddress", "Street", "Street and number, or post office box"),
    ("locality", "City", "City, town or other locality"),
    ("stateorprovince", "State or province", "State or province"),
    ("postalcode", "Postal code", "Postal or ZIP code"),
    ("country", "Country", "Country"),
    ("homephone", "Home phone", "Primary or home telephone number"),
    ("otherphone", "Work phone", "Secondary or work telephone number"),
    ("mobilephone", "Mobile phone", "Mobile telephone number"),
    ("dateofbirth", "Date of birth", "Date of birth"),
    ("gender", "Gender", "0 for unspecified, 1 for male, 2 for female"),
    ("privatepersonalidentifier", "Site-specific ID", "An identifier that differs from site to site"),
    ("webpage", "Web page", "Address of a personal web page"),
];

pub fn standard_uri(name: &str) -> String {
    [PREFIX, name].concat()
}

/// The name of one of the profile's claims, and any other claim's URI.
pub fn short_name(uri: &str) -> &str {
    uri.strip_prefix(PREFIX).unwrap_or(uri)
}

/// The display tag of one of the profile's claims.
pub fn standard_tag(uri: &str) -> Option<&'static str> {
    let name = uri.strip_prefix(PREFIX)?;
    STANDARD.iter().find(|(known, ..)| *known == name).map(|(_, tag, _)| *tag)
}

/// The profile's spelling of a claim URI.
pub fn canonical(uri: &str) -> Cow<'_, str> {
    match uri.strip_prefix("http://schemas.microsoft.com/ws/2005/05/identity/claims/") {
        Some(name) => standard_uri(name).into(),
        None => uri.into(),
    }
}

/// The URI of a claim that is given by its URI, or by its name if it is one of the profile's.
pub fn uri_of(claim: &str) -> String {
    if claim.contains(':') { canonical(claim).into_owned() } else { standard_uri(&claim.to_lowercase()) }
}

pub fn is_self_issuer(issuer: &str) -> bool {
    const OLDER: [&str; 2] = [
        "http://schemas.microsoft.com/ws/2005/05/identity/issuer/self",
        "urn:schemas-microsoft-com:ws:2005:05:identity:issuer:self",
    ];
    issuer == SELF_ISSUER || OLDER.contains(&issuer)
}

/// Whether a value arrives unchanged in every client. A carriage return would have to be written
/// as a character reference, on which some clients' canonical form differs.
pub fn is_legal_text(value: &str) -> bool {
    value.chars().all(|c| crate::xml::is_xml_char(c) && (!c.is_control() || c == '\n' || c == '\t'))
}

/// Reads a date claim, which is written as YYYY-MM-DD and in no other way.
pub fn parse_date(text: &str) -> Option<jiff::civil::Date> {
    text.parse().ok().filter(|date: &jiff::civil::Date| date.year() > 0 && date.to_string() == text)
}

/// A claim that a request or a policy asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wanted {
    pub uri: String,
    pub optional: bool,
}

impl Wanted {
    pub fn required(uri: &str) -> Self {
        Self { uri: canonical(uri).into_owned(), optional: false }
    }

    pub fn optional(uri: &str) -> Self {
        Self { optional: true, ..Self::required(uri) }
    }
}
