//! Versions of users, templates and relying parties, so that an edit of an old copy undoes nobody's change.

use infocard_protocol::crypto::sha256;
use serde::Serialize;
use serde_json::Value;

use super::error::{Consent, Error, ErrorKind};
use super::relying_party::RelyingParty;
use super::template::Template;
use super::user::User;

const RECORD_DIGITS: usize = 32;
const FIELD_DIGITS: usize = 4;

pub trait Versioned: Serialize + Sized {
    /// Stored fields that no administrator sees or sets.
    const HIDDEN: &[&str];

    /// For a message.
    fn title(&self) -> String;

    /// A digest of the whole, and then a short one of each field, by which a refusal finds the fields that changed.
    /// Nothing is stored for it, so every way of changing a record changes it.
    fn etag(&self) -> String {
        let fields = fields(self);
        let parts = fields.iter().map(|field| digest(field, FIELD_DIGITS));
        std::iter::once(digest(&fields, RECORD_DIGITS)).chain(parts).collect()
    }
}

impl Versioned for User {
    const HIDDEN: &[&str] = &["created", "directory", "disabled_by_hand"];

    fn title(&self) -> String {
        format!("the user {}", self.name)
    }
}

impl Versioned for Template {
    const HIDDEN: &[&str] = &["version"];

    fn title(&self) -> String {
        format!("the template {}", self.name)
    }
}

impl Versioned for RelyingParty {
    const HIDDEN: &[&str] = &[];

    fn title(&self) -> String {
        format!("the relying party {}", self.uri)
    }
}

/// The version of a record on which a change is based.
#[derive(Clone, Debug)]
pub enum IfMatch {
    Any,
    OneOf(Vec<String>),
}

impl IfMatch {
    /// Call it within the change.
    pub fn check(&self, present: &impl Versioned) -> Result<(), Error> {
        let Self::OneOf(etags) = self else { return Ok(()) };
        let etag = present.etag();
        if etags.contains(&etag) {
            return Ok(());
        }
        let digest_of = |etag: &str, at: usize| {
            etag.get(RECORD_DIGITS + at * FIELD_DIGITS..)?.get(..FIELD_DIGITS).map(str::to_owned)
        };
        let seen = etags.iter().find(|seen| seen.len() == etag.len());
        let differs = |at: usize| seen.is_some_and(|seen| digest_of(seen, at) != digest_of(&etag, at));
        let changed: Vec<_> =
            fields(present).into_iter().enumerate().filter(|(at, _)| differs(*at)).map(|(_, field)| field).collect();
        let names: Vec<_> = changed.iter().map(|(name, _)| name.replace('_', " ")).collect();
        let which = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
        let message = format!("{} was changed meanwhile{which}, so nothing was done", present.title());
        Err(Error { changed, ..Error::new(ErrorKind::Stale, message) })
    }
}

/// On what terms the caller asks for a change.
pub struct Terms {
    pub consent: Consent,
    pub if_match: IfMatch,
}

impl From<Consent> for Terms {
    fn from(consent: Consent) -> Self {
        Self { consent, if_match: IfMatch::Any }
    }
}

fn fields<T: Versioned>(record: &T) -> Vec<(String, Value)> {
    let Ok(Value::Object(fields)) = serde_json::to_value(record) else { return Vec::new() };
    fields.into_iter().filter(|(name, _)| !T::HIDDEN.contains(&name.as_str())).collect()
}

fn digest(value: &impl Serialize, digits: usize) -> String {
    hex::encode(sha256(&[&serde_json::to_vec(value).unwrap_or_default()])).chars().take(digits).collect()
}
