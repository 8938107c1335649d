//! A form that was opened before someone else's change: the version that it carries, and what a refusal shows.

use serde_json::Value;

use super::{Visit, words};
use crate::provider::versions::{IfMatch, Terms};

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
            let is_file = matches!(field.as_str(), "image" | "certificate") && !value.is_null();
            let inputs =
                self.posted.pairs().filter(|(input, value)| field_of(input) == field && !value.trim().is_empty());
            let posted = inputs.map(|(input, value)| match input.split_once(':') {
                Some((_, claim)) => format!("{} = {value}", self.setup.catalog.name(claim)),
                None => words::joined(value.lines().map(|line| self.setup.catalog.name(line))),
            });
            Changed {
                label: words::sentence(&field.replace('_', " ")).replace('.', ""),
                present: if is_file { "another one".into() } else { self.shown(value) },
                posted: words::joined(posted),
            }
        };
        self.error.iter().flat_map(|error| &error.changed).map(changed).collect()
    }

    fn shown(&self, value: &Value) -> String {
        let catalog = &self.setup.catalog;
        match value {
            Value::Null => String::new(),
            Value::String(text) => catalog.name(text).into(),
            Value::Array(items) => words::joined(items.iter().map(|item| self.shown(item))),
            Value::Object(fields) => words::joined(
                fields.iter().map(|(name, value)| format!("{} = {}", catalog.name(name), self.shown(value))),
            ),
            other => other.to_string(),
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
