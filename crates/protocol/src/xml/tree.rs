//! The tree that the reader yields and the writer takes.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

use super::syntax::is_space;
use super::{Malformed, quoted};

/// An element with its namespaces resolved. It has no comments, and its adjacent text is merged.
#[derive(Clone, Debug)]
pub struct Element {
    pub(super) name: Name,
    /// In canonical order: by namespace, then by local name.
    pub(super) attributes: Vec<(Name, Cow<'static, str>)>,
    pub(super) nodes: Vec<Node>,
    pub(super) scope: Option<Arc<Scope>>,
    /// Whether the first frame of `scope` was declared on this very element.
    pub(super) declares: bool,
}

#[derive(Clone, Debug)]
pub enum Node {
    Element(Element),
    Text(Cow<'static, str>),
    /// What stands between `<?` and `?>`. It is kept because signatures cover it.
    Instruction(String),
}

/// A namespace, with the prefix that we write for it. Reading ignores prefixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Namespace {
    pub prefix: &'static str,
    pub uri: &'static str,
}

impl Namespace {
    pub const NONE: Self = Self::new("", "");
    pub const XML: Self = Self::new("xml", "http://www.w3.org/XML/1998/namespace");

    pub const fn new(prefix: &'static str, uri: &'static str) -> Self {
        Self { prefix, uri }
    }

    /// The same namespace under another prefix. The empty one makes it the default namespace.
    pub const fn prefixed(self, prefix: &'static str) -> Self {
        Self { prefix, uri: self.uri }
    }

    pub fn element(self, local: &'static str) -> Element {
        Element { name: self.name(local), attributes: Vec::new(), nodes: Vec::new(), scope: None, declares: false }
    }

    /// An element that holds only text.
    pub fn text(self, local: &'static str, text: impl Into<Cow<'static, str>>) -> Element {
        self.element(local).with_text(text)
    }

    fn name(self, local: &'static str) -> Name {
        Name { namespace: Str::Static(self.uri), prefix: Str::Static(self.prefix), local: Str::Static(local) }
    }
}

/// Reading.
impl Element {
    pub fn local_name(&self) -> &str {
        &self.name.local
    }

    pub fn prefix(&self) -> &str {
        &self.name.prefix
    }

    pub fn namespace(&self) -> &str {
        &self.name.namespace
    }

    pub fn is(&self, namespace: Namespace, local: &str) -> bool {
        self.name.is(namespace, local)
    }

    pub fn children(&self) -> impl Iterator<Item = &Element> {
        self.nodes.iter().filter_map(Node::element)
    }

    pub fn all<'a>(&'a self, namespace: Namespace, local: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children().filter(move |child| child.is(namespace, local))
    }

    /// The child of that name, if any. A second one is an error: no reader may pick between two.
    pub fn optional(&self, namespace: Namespace, local: &str) -> Result<Option<&Element>, Malformed> {
        let mut found = self.children().filter(|child| child.is(namespace, local));
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(Malformed(format!("{} holds more than one {local}", self.local_name()))),
        }
    }

    pub fn required(&self, namespace: Namespace, local: &str) -> Result<&Element, Malformed> {
        self.optional(namespace, local)?.ok_or_else(|| Malformed(format!("{} holds no {local}", self.local_name())))
    }

    pub fn only_child(&self) -> Result<&Element, Malformed> {
        let mut children = self.children();
        match (children.next(), children.next()) {
            (Some(child), None) => Ok(child),
            _ => Err(Malformed(format!("{} must hold exactly one element", self.local_name()))),
        }
    }

    pub fn expect_name(&self, namespace: Namespace, local: &str) -> Result<&Self, Malformed> {
        if self.is(namespace, local) {
            return Ok(self);
        }
        Err(Malformed(format!("expected {local} in {}, found {}", namespace.uri, self.describe())))
    }

    /// The element's name, for a message.
    pub fn describe(&self) -> String {
        format!("{} in {}", quoted(self.local_name()), quoted(self.namespace()))
    }

    /// This element and all below it, in document order.
    pub fn descendants(&self) -> impl Iterator<Item = &Element> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(next.nodes.iter().rev().filter_map(Node::element));
            Some(next)
        })
    }

    /// The whole text. Markup in the middle of it is an error, so nobody reads half a value.
    pub fn text(&self) -> Result<&str, Malformed> {
        match self.nodes.as_slice() {
            [] => Ok(""),
            [Node::Text(text)] => Ok(text),
            _ => Err(Malformed(format!("{} must hold only text", self.local_name()))),
        }
    }

    /// The text without the white space round it, for URIs, numbers and times.
    pub fn trimmed(&self) -> Result<&str, Malformed> {
        Ok(self.text()?.trim_matches(is_space))
    }

    /// The trimmed text of a child that may be absent.
    pub fn value_of(&self, namespace: Namespace, local: &str) -> Result<Option<&str>, Malformed> {
        self.optional(namespace, local)?.map(Element::trimmed).transpose()
    }

    pub fn attribute(&self, local: &str) -> Option<&str> {
        self.attribute_in(Namespace::NONE, local)
    }

    pub fn attribute_in(&self, namespace: Namespace, local: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name.is(namespace, local)).map(|(_, value)| value.as_ref())
    }

    /// The trimmed value of an attribute that must be there.
    pub fn required_attribute(&self, local: &str) -> Result<&str, Malformed> {
        self.attribute(local)
            .map(|value| value.trim_matches(is_space))
            .ok_or_else(|| Malformed(format!("{} has no {local} attribute", self.local_name())))
    }

    /// Each attribute's namespace, local name and value.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        self.attributes.iter().map(|(name, value)| (&*name.namespace, &*name.local, value.as_ref()))
    }

    /// A copy that can stand alone: it declares the inherited prefixes that its attribute values
    /// and its text mention (`xsi:type`, `PrefixList`, a qualified name). The writer declares those that its names use.
    pub fn detached(&self) -> Element {
        let texts = self.descendants().filter_map(|element| element.text().ok());
        let before_colons = texts.flat_map(|text| text.rsplit(':').skip(1));
        let in_text =
            before_colons.filter_map(|part| part.rsplit(|c: char| !c.is_alphanumeric() && !"-_.".contains(c)).next());
        let mentioned: std::collections::HashSet<&str> = self
            .descendants()
            .flat_map(|element| &element.attributes)
            .flat_map(|(_, value)| value.split([' ', ':']))
            .map(|word| if word == "#default" { "" } else { word })
            .chain(in_text.filter(|prefix| !prefix.is_empty()))
            .collect();
        let own = self.declarations().len();
        let mut bindings: Vec<(Str, Str)> = Vec::new();
        for (at, binding) in Scope::bindings(&self.scope).enumerate() {
            let shadowed = bindings.iter().any(|(prefix, _)| **prefix == *binding.0);
            if !shadowed && (at < own || mentioned.contains(&*binding.0)) {
                bindings.push(binding.clone());
            }
        }
        Element { scope: Some(Scope::nested(None, bindings)), declares: true, ..self.clone() }
    }

    pub(super) fn declarations(&self) -> &[(Str, Str)] {
        match &self.scope {
            Some(scope) if self.declares => &scope.bindings,
            _ => &[],
        }
    }
}

/// Building.
impl Element {
    pub fn with(mut self, child: Element) -> Self {
        self.nodes.push(Node::Element(child));
        self
    }

    /// Appends any number of children; an `Option` is none or one.
    pub fn with_all(mut self, children: impl IntoIterator<Item = Element>) -> Self {
        self.nodes.extend(children.into_iter().map(Node::Element));
        self
    }

    /// Inserts a child before the node at `index`, or at the end.
    pub fn with_at(mut self, index: usize, child: Element) -> Self {
        self.nodes.insert(index.min(self.nodes.len()), Node::Element(child));
        self
    }

    pub fn with_text(mut self, text: impl Into<Cow<'static, str>>) -> Self {
        self.nodes.push(Node::Text(text.into()));
        self
    }

    /// The same element with other content.
    pub fn holding(&self, nodes: Vec<Node>) -> Self {
        let (name, attributes, scope) = (self.name.clone(), self.attributes.clone(), self.scope.clone());
        Self { name, attributes, nodes, scope, declares: self.declares }
    }

    /// The same attributes and content under another name.
    pub fn renamed(self, namespace: Namespace, local: &'static str) -> Self {
        Self { name: namespace.name(local), ..self }
    }

    pub fn with_attribute(self, local: &'static str, value: impl Into<Cow<'static, str>>) -> Self {
        self.with_attribute_in(Namespace::NONE, local, value)
    }

    pub fn with_optional_attribute(self, local: &'static str, value: Option<impl Into<Cow<'static, str>>>) -> Self {
        match value {
            Some(value) => self.with_attribute(local, value),
            None => self,
        }
    }

    pub fn with_attribute_in(
        mut self,
        namespace: Namespace,
        local: &'static str,
        value: impl Into<Cow<'static, str>>,
    ) -> Self {
        self.attributes.retain(|(name, _)| !name.is(namespace, local));
        let name = namespace.name(local);
        let at = self.attributes.partition_point(|(other, _)| other.order() < name.order());
        self.attributes.insert(at, (name, value.into()));
        self
    }

    /// Declares a prefix here, even if an ancestor does: for a qualified name in a value, to spare the children
    /// repeating it, or for a client that looks for the declaration.
    pub fn declaring(self, namespace: Namespace) -> Self {
        self.binding(namespace.prefix, Str::Static(namespace.uri))
    }

    /// Declares a prefix for a namespace that has no constant in `ns`.
    pub fn declaring_uri(self, prefix: &'static str, uri: &str) -> Self {
        self.binding(prefix, uri.into())
    }

    fn binding(mut self, prefix: &'static str, uri: Str) -> Self {
        let mut bindings = self.declarations().to_vec();
        bindings.retain(|(bound, _)| **bound != *prefix);
        bindings.push((Str::Static(prefix), uri));
        self.scope = Some(Scope::nested(self.scope.take(), bindings));
        self.declares = true;
        self
    }

    /// Gives another prefix to each name in this tree that is spelt as `usual` spells it. That breaks any
    /// signature over the tree. The empty prefix suits only a namespace that no attribute is in.
    pub fn respelt(mut self, usual: Namespace, prefix: &'static str) -> Self {
        self.respell(usual, prefix);
        self
    }

    fn respell(&mut self, usual: Namespace, prefix: &'static str) {
        for name in self.attributes.iter_mut().map(|(name, _)| name).chain([&mut self.name]) {
            if *name.prefix == *usual.prefix && *name.namespace == *usual.uri {
                name.prefix = Str::Static(prefix);
            }
        }
        for node in &mut self.nodes {
            if let Node::Element(child) = node {
                child.respell(usual, prefix);
            }
        }
    }
}

impl Node {
    pub fn element(&self) -> Option<&Element> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub namespace: Str,
    pub prefix: Str,
    pub local: Str,
}

impl Name {
    fn is(&self, namespace: Namespace, local: &str) -> bool {
        *self.local == *local && *self.namespace == *namespace.uri
    }

    pub fn order(&self) -> (&str, &str) {
        (&self.namespace, &self.local)
    }
}

/// The prefixes that one element declares, with a pointer to those of its ancestors.
#[derive(Debug)]
pub(super) struct Scope {
    bindings: Vec<(Str, Str)>,
    parent: Option<Arc<Scope>>,
    /// Bindings here and in all ancestors.
    pub size: usize,
}

impl Scope {
    pub fn nested(parent: Option<Arc<Scope>>, bindings: Vec<(Str, Str)>) -> Arc<Self> {
        let size = bindings.len() + parent.as_ref().map_or(0, |parent| parent.size);
        Arc::new(Self { bindings, parent, size })
    }

    /// Every `(prefix, namespace)`, innermost first.
    pub fn bindings(scope: &Option<Arc<Scope>>) -> impl Iterator<Item = &(Str, Str)> {
        std::iter::successors(scope.as_deref(), |scope| scope.parent.as_deref()).flat_map(|scope| &scope.bindings)
    }

    pub fn find<'a>(scope: &'a Option<Arc<Scope>>, prefix: &str) -> Option<&'a (Str, Str)> {
        Self::bindings(scope).find(|(bound, _)| **bound == *prefix)
    }
}

/// Text that is cheap to clone.
#[derive(Clone, Debug)]
pub(super) enum Str {
    Static(&'static str),
    Shared(Arc<str>),
}

impl Deref for Str {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Self::Static(text) => text,
            Self::Shared(text) => text,
        }
    }
}

impl From<&str> for Str {
    fn from(text: &str) -> Self {
        if text.is_empty() { Self::Static("") } else { Self::Shared(text.into()) }
    }
}
