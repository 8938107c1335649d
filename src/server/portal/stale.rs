//! A form that was opened before someone else's change: the version that it carries, and what a refusal shows.

use infocard_provider::model::{IfMatch, Terms};
use serde_json::Value;

use super::visit::Visit;
use super::words;

/// A field that was changed after the form was opened.
pub struct Changed {
    pub label: String,
    pub present: String,
    pub posted: String,
}

impl Visit {
    /// A script that posts no version is taken to mean the present one.
    pub fn if_match(&self) -> IfMatch {
        self.posted.given("version").map_or(IfMatch::Any, |etag| IfMatch::OneOf(vec![etag]))
    }

    pub fn terms(&self) -> Terms {
        Terms { consent: self.consent(), if_match: self.if_match() }
    }

    /// Whether the posted form was refused because someone else changed what this input edits.
    pub fn is_overtaken(&self, input: &str) -> bool {
        self.error.iter().flat_map(|error| &error.changed).any(|(field, _)| field == field_of(input))
    }

    pub fn changes(&self) -> Vec<Changed> {
        let changed = |(field, value): &(String, Value)| {
            let (mut present, mut posted) = (self.items(value), self.posted_items(field));
            // A user has too many claims to compare by eye.
            if value.is_object() {
                let same: Vec<_> = present.extract_if(.., |item| posted.contains(item)).collect();
                posted.retain(|item| !same.contains(item));
            }
            let is_file = matches!(field.as_str(), "image" | "certificate") && !value.is_null();
            Changed {
                label: words::sentence(&field.replace('_', " ")).replace('.', ""),
                present: if is_file { "another one".into() } else { words::joined(present) },
                posted: words::joined(posted),
            }
        };
        self.error.iter().flat_map(|error| &error.changed).map(changed).collect()
    }

    fn posted_items(&self, field: &str) -> Vec<String> {
        let catalog = &self.config.catalog;
        let inputs = self.posted.pairs().filter(|(input, value)| field_of(input) == field && !value.trim().is_empty());
        let items = inputs.flat_map(|(input, value)| match input.split_once(':') {
            Some((_, claim)) => vec![format!("{} = {value}", catalog.name(claim))],
            None => value.lines().map(|line| catalog.name(line).into()).collect(),
        });
        items.collect()
    }

    /// A stored value, as the forms spell it.
    fn items(&self, value: &Value) -> Vec<String> {
        let catalog = &self.config.catalog;
        match value {
            Value::Null => Vec::new(),
            Value::String(text) => vec![catalog.name(text).into()],
            Value::Array(items) => items.iter().flat_map(|item| self.items(item)).collect(),
            Value::Object(fields) => {
                let named =
                    fields.iter().flat_map(|(name, value)| self.items(value).into_iter().map(move |item| (name, item)));
                named.map(|(name, item)| format!("{} = {item}", catalog.name(name))).collect()
            }
            other => vec![other.to_string()],
        }
    }
}

/// The record's field that an input edits. A user has an input for each claim, and one for its mark.
fn field_of(input: &str) -> &str {
    match input.split_once(':') {
        Some(("claim", _)) => "claims",
        Some((field, _)) => field,
        None => input,
    }
}
