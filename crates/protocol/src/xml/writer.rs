//! Writes a tree as a document or in exclusive canonical form.

use super::tree::{Name, Scope};
use super::{Element, Node, Piece, is_xml_char};

/// The parameters of Exclusive XML Canonicalization 1.0, without comments.
#[derive(Clone, Copy, Default)]
pub struct Canonical<'a> {
    /// The InclusiveNamespaces PrefixList; the empty prefix is `#default`.
    pub inclusive: &'a [&'a str],
    /// A descendant to leave out, as the enveloped-signature transform does.
    pub without: Option<&'a Element>,
}

impl Element {
    /// The element as a document, with no declaration and no white space of its own.
    pub fn to_xml(&self) -> String {
        Writer::run(self, None)
    }

    pub fn canonical(&self, form: Canonical<'_>) -> String {
        Writer::run(self, Some(form))
    }
}

/// The canonical form of a root that is read in pieces.
#[derive(Default)]
pub struct CanonicalPieces {
    /// What the open elements have declared, outermost first.
    written: Vec<(String, String)>,
    /// How many of those there were before each open element.
    inherited: Vec<usize>,
}

impl CanonicalPieces {
    /// What the next piece adds.
    pub fn add(&mut self, piece: &Piece<'_>, form: Canonical<'_>) -> String {
        let (mut writer, before, is_root) = (Writer::new(Some(form)), self.written.len(), self.inherited.is_empty());
        writer.written.extend(self.written.iter().map(|(prefix, uri)| (prefix.as_str(), uri.as_str())));
        match piece {
            Piece::Start(element) => {
                writer.start_tag(element, is_root);
                writer.out.push('>');
            }
            Piece::Whole(Node::Element(element)) => writer.element(element, is_root),
            Piece::Whole(node) => writer.node(node),
            Piece::End(element) => writer.end_tag(element),
        }
        let Writer { out, written, .. } = writer;
        let added: Vec<_> = written.into_iter().skip(before).map(|(prefix, uri)| (prefix.into(), uri.into())).collect();
        self.written.extend(added);
        match piece {
            Piece::Start(_) => self.inherited.push(before),
            Piece::Whole(_) => {}
            Piece::End(_) => self.written.truncate(self.inherited.pop().unwrap_or_default()),
        }
        out
    }
}

struct Writer<'a> {
    out: String,
    canonical: Option<Canonical<'a>>,
    /// The `(prefix, namespace)` pairs that open elements have written, outermost first.
    written: Vec<(&'a str, &'a str)>,
}

impl<'a> Writer<'a> {
    fn new(canonical: Option<Canonical<'a>>) -> Self {
        Self { out: String::with_capacity(2048), canonical, written: Vec::with_capacity(16) }
    }

    fn run(root: &'a Element, canonical: Option<Canonical<'a>>) -> String {
        let mut writer = Self::new(canonical);
        writer.element(root, true);
        writer.out
    }

    fn element(&mut self, element: &'a Element, is_root: bool) {
        let inherited = self.written.len();
        self.start_tag(element, is_root);
        if element.nodes.is_empty() && self.canonical.is_none() {
            self.out.push_str("/>");
        } else {
            self.out.push('>');
            element.nodes.iter().for_each(|node| self.node(node));
            self.end_tag(element);
        }
        self.written.truncate(inherited);
    }

    /// Writes a start tag, up to but not including its closing bracket.
    fn start_tag(&mut self, element: &'a Element, is_root: bool) {
        self.out.push('<');
        self.name(&element.name);
        self.namespaces(element, is_root);
        for (name, value) in &element.attributes {
            self.out.push(' ');
            self.name(name);
            self.attribute_value(value);
        }
    }

    fn end_tag(&mut self, element: &Element) {
        self.out.push_str("</");
        self.name(&element.name);
        self.out.push('>');
    }

    fn node(&mut self, node: &'a Node) {
        let left_out = self.canonical.and_then(|form| form.without);
        match node {
            Node::Element(child) if left_out.is_some_and(|other| std::ptr::eq(child, other)) => {}
            Node::Element(child) => self.element(child, false),
            Node::Text(text) => escape(&mut self.out, text, false),
            Node::Instruction(content) => self.out.extend(["<?", content, "?>"]),
        }
    }

    fn namespaces(&mut self, element: &'a Element, is_root: bool) {
        let inherited = self.written.len();
        self.need(&element.name.prefix, &element.name.namespace);
        for (name, _) in element.attributes.iter().filter(|(name, _)| !name.prefix.is_empty()) {
            self.need(&name.prefix, &name.namespace);
        }
        match self.canonical {
            Some(form) if is_root => {
                for (prefix, uri) in form.inclusive.iter().filter_map(|prefix| Scope::find(&element.scope, prefix)) {
                    self.need(prefix, uri);
                }
            }
            Some(form) => {
                let declared = element.declarations().iter().filter(|(prefix, _)| form.inclusive.contains(&&**prefix));
                declared.for_each(|(prefix, uri)| self.need(prefix, uri));
            }
            None => {
                for (prefix, uri) in element.declarations() {
                    if !self.written.iter().skip(inherited).any(|(bound, _)| **bound == **prefix) {
                        self.written.push((prefix, uri));
                    }
                }
            }
        }
        let added = self.written.get_mut(inherited..).unwrap_or_default();
        added.sort_unstable();
        for (prefix, uri) in added {
            self.out.extend([if prefix.is_empty() { " xmlns" } else { " xmlns:" }, *prefix, "=\""]);
            escape(&mut self.out, uri, true);
            self.out.push('"');
        }
    }

    fn need(&mut self, prefix: &'a str, uri: &'a str) {
        let current = self.written.iter().rev().find(|(bound, _)| *bound == prefix).map_or("", |(_, uri)| uri);
        if current != uri && prefix != "xml" {
            self.written.push((prefix, uri));
        }
    }

    fn name(&mut self, name: &Name) {
        if !name.prefix.is_empty() {
            self.out.push_str(&name.prefix);
            self.out.push(':');
        }
        self.out.push_str(&name.local);
    }

    fn attribute_value(&mut self, value: &str) {
        self.out.push_str("=\"");
        escape(&mut self.out, value, true);
        self.out.push('"');
    }
}

/// Escapes as Canonical XML 1.0 section 2.3 says. A character that XML cannot hold becomes U+FFFD.
fn escape(out: &mut String, text: &str, in_attribute: bool) {
    let special = |b: u8| (b < b' ') | (b == b'&') | (b == b'<') | (b == b'>') | (b == b'"') | (b == 0xEF);
    if !text.bytes().fold(false, |found, b| found | special(b)) {
        return out.push_str(text);
    }
    for c in text.chars() {
        match c {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '\r' => out.push_str("&#xD;"),
            '>' if !in_attribute => out.push_str("&gt;"),
            '"' if in_attribute => out.push_str("&quot;"),
            '\t' if in_attribute => out.push_str("&#x9;"),
            '\n' if in_attribute => out.push_str("&#xA;"),
            c if is_xml_char(c) => out.push(c),
            _ => out.push(char::REPLACEMENT_CHARACTER),
        }
    }
}
