//! Forms and their fields, for templates. A refused form keeps what was typed, and shows the error beside its field.

use std::fmt::Display;

use askama::Template;
use askama::filters::HtmlSafe;
use infocard_provider::{Error, ErrorKind};

use super::params::Params;
use super::visit::Visit;
use super::words;

/// Renders as the form's start tag and hidden fields.
#[derive(Template)]
#[template(path = "form.html")]
pub struct Form<'a> {
    visit: &'a Visit,
    /// Empty for a form that only sets the query.
    action: &'a str,
    target: String,
    has_files: bool,
    /// The version of the record that the form edits.
    version: Option<String>,
    /// What its fields hold instead of their usual values.
    filled: Option<&'a Params>,
}

impl HtmlSafe for Form<'_> {}

impl Visit {
    pub fn form<'a>(&'a self, action: &'a str) -> Form<'a> {
        let filled = (self.action() == action).then_some(&self.posted);
        Form { visit: self, action, target: self.here(), has_files: false, version: None, filled }
    }

    pub fn filter(&self) -> Form<'_> {
        let target = [self.base(), self.path].concat();
        Form { visit: self, action: "", target, has_files: false, version: None, filled: Some(&self.query) }
    }
}

impl Form<'_> {
    pub fn with_files(self) -> Self {
        Self { has_files: true, ..self }
    }

    /// A refused form keeps the version that it was opened with, until it has shown what changed since.
    pub fn at_version(self, present: impl Display) -> Self {
        let kept = self.error().filter(|error| error.kind != ErrorKind::Stale);
        let version = kept.and_then(|_| self.visit.posted.given("version")).unwrap_or_else(|| present.to_string());
        Self { version: Some(version), ..self }
    }

    pub fn to(self, path: &str) -> Self {
        Self { target: [self.visit.base(), path].concat(), ..self }
    }

    pub fn is_refused(&self) -> bool {
        self.error().is_some()
    }

    fn error(&self) -> Option<&Error> {
        self.visit.error.as_ref().filter(|_| self.filled.is_some())
    }

    /// `kind` is the type of an HTML input.
    pub fn input(&self, kind: &'static str, name: impl Display, label: impl Display) -> Field {
        let name = name.to_string();
        let kept = self.filled.filter(|_| !matches!(kind, "password" | "file") && !self.visit.is_overtaken(&name));
        Field {
            kind,
            id: format!("{}-{name}", self.action),
            label: label.to_string(),
            values: kept.iter().flat_map(|params| params.all(&name)).map(str::to_owned).collect(),
            is_settled: kept.is_some(),
            error: self.error().filter(|error| error.field == Some(&name)).map(|error| error.message.clone()),
            name,
            ..Field::default()
        }
    }

    pub fn text(&self, name: impl Display, label: impl Display) -> Field {
        self.input("text", name, label)
    }

    /// `purpose` is for password managers: `current-password` or `new-password`.
    pub fn password(&self, name: &str, label: &str, purpose: &'static str) -> Field {
        self.input("password", name, label).with("autocomplete", purpose).required()
    }

    pub fn code(&self) -> Field {
        let field = self.text("code", "Code from the app").with("inputmode", "numeric");
        Field { values: Vec::new(), ..field.with("autocomplete", "one-time-code").required() }
    }

    pub fn area(&self, name: &str, label: &str) -> Field {
        self.input("area", name, label)
    }

    /// `kind` is `select`, `radio` or `checkbox`. Each option is a value with its label.
    pub fn choose(
        &self,
        kind: &'static str,
        name: &str,
        label: &str,
        options: &[(impl Display, impl Display)],
    ) -> Field {
        self.input(kind, name, label).options(options)
    }

    pub fn tick(&self, name: &str, label: impl Display) -> Field {
        self.input("tick", name, label)
    }

    /// A box to tick, if the change has a consequence that must first be agreed to.
    pub fn consent(&self) -> Field {
        match self.error().filter(|error| error.kind == ErrorKind::NeedsConsent) {
            Some(error) => {
                self.tick("consent", "I understand; go ahead").hint(words::sentence(&error.message)).required()
            }
            None => Field::default(),
        }
    }
}

/// One without a kind renders as nothing.
#[derive(Default, Template)]
#[template(path = "field.html")]
pub struct Field {
    kind: &'static str,
    id: String,
    name: String,
    label: String,
    hint: String,
    values: Vec<String>,
    /// Whether the values are what the user sent.
    is_settled: bool,
    options: Vec<(String, String)>,
    attributes: Vec<(&'static str, String)>,
    error: Option<String>,
}

impl HtmlSafe for Field {}

impl Field {
    pub fn value(self, value: impl Display) -> Self {
        self.values([value])
    }

    pub fn maybe(self, value: &Option<impl Display>) -> Self {
        self.values(value)
    }

    pub fn values(self, values: impl IntoIterator<Item = impl Display>) -> Self {
        if self.is_settled {
            return self;
        }
        Self { values: values.into_iter().map(|value| value.to_string()).collect(), ..self }
    }

    /// One of several fields of the same name, with the value that it is to show.
    pub fn nth(self, at: usize, value: &str, error: Option<String>) -> Self {
        Self { id: format!("{}-{at}", self.id), values: vec![value.into()], error, ..self }
    }

    pub fn options(mut self, options: &[(impl Display, impl Display)]) -> Self {
        self.options.extend(options.iter().map(|(value, label)| (value.to_string(), label.to_string())));
        self
    }

    /// The option of choosing nothing.
    pub fn or_none(mut self, label: &str) -> Self {
        self.options.insert(0, (String::new(), label.into()));
        self
    }

    pub fn hint(self, hint: impl Display) -> Self {
        Self { hint: hint.to_string(), ..self }
    }

    pub fn required(self) -> Self {
        self.with("required", "")
    }

    pub fn with(mut self, attribute: &'static str, value: impl Display) -> Self {
        self.attributes.push((attribute, value.to_string()));
        self
    }

    fn holds(&self, value: &str) -> bool {
        self.values.iter().any(|held| held == value)
    }

    fn content(&self) -> String {
        self.values.join("\n")
    }
}
