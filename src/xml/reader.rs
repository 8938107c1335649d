//! Builds the tree from quick-xml's events, adding the namespace and well-formedness checks it lacks.
//!
//! An error gives its place and never the text there, which may be a password that a client did not escape.

use std::borrow::Cow;
use std::sync::Arc;

use quick_xml::events::{BytesStart, Event};

use super::encoding::decode_document;
use super::syntax::{attribute_value, is_nc_name, is_space, next_attribute, reference, split_name};
use super::tree::{Name, Scope, Str};
use super::{Element, Malformed, Namespace, Node};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub depth: usize,
    /// On one element. It also bounds the namespace declarations in scope.
    pub attributes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 64, attributes: 256 }
    }
}

/// Namespaces are compared for every name, so their length is bounded.
const LONGEST_NAMESPACE: usize = 512;
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// Reads a document and returns its root.
pub fn parse(bytes: &[u8], limits: Limits) -> Result<Element, Malformed> {
    let text = decode_document(bytes)?;
    // Editors and mail programs put blank lines before a declaration; they mean nothing.
    let text = text.trim_start_matches(is_space);
    let mut root = None;
    for node in Builder::new(None, limits, true).read(text)? {
        match node {
            Node::Element(_) if root.is_some() => return Err(Malformed::new("there is more than one root element")),
            Node::Element(element) => root = Some(element),
            Node::Text(_) | Node::Instruction(_) => {}
        }
    }
    root.ok_or_else(|| Malformed::new("there is no XML element"))
}

/// Reads decrypted content as if it stood inside `parent`, whose prefixes it may use.
pub fn parse_content(bytes: &[u8], parent: &Element, limits: Limits) -> Result<Vec<Node>, Malformed> {
    Builder::new(parent.scope.clone(), limits, false).read(&decode_document(bytes)?)
}

struct Builder {
    outer_scope: Option<Arc<Scope>>,
    limits: Limits,
    whole_document: bool,
    open: Vec<Element>,
    top: Vec<Node>,
    /// How many more bytes of namespaces canonical form may have to repeat.
    repeats_left: usize,
}

impl Builder {
    fn new(outer_scope: Option<Arc<Scope>>, limits: Limits, whole_document: bool) -> Self {
        Self { outer_scope, limits, whole_document, open: Vec::with_capacity(8), top: Vec::new(), repeats_left: 0 }
    }

    fn read(mut self, text: &str) -> Result<Vec<Node>, Malformed> {
        // quick-xml would drop a second byte-order mark without a word.
        if text.starts_with('\u{FEFF}') {
            return Err(Malformed::new("there is text outside the root element"));
        }
        let mut reader = quick_xml::Reader::from_str(text);
        reader.config_mut().check_comments = true;
        self.repeats_left = 8 * text.len() + 64 * 1024;
        loop {
            let at = reader.buffer_position();
            let outcome = match reader.read_event() {
                Ok(Event::Eof) if self.open.is_empty() => return Ok(self.top),
                Ok(event) => self.take(event, at == 0),
                Err(quick_xml::Error::IllFormed(_)) => Err(Malformed::new("an end tag, comment or reference is wrong")),
                Err(_) => Err(Malformed::new("a tag or comment is not closed")),
            };
            outcome.map_err(|cause| Malformed(format!("at byte {at} of the XML, {cause}")))?;
        }
    }

    fn take(&mut self, event: Event<'_>, at_start: bool) -> Result<(), Malformed> {
        match event {
            Event::Start(tag) => self.start(&tag)?,
            Event::Empty(tag) => {
                self.start(&tag)?;
                self.end();
            }
            Event::End(_) => self.end(),
            Event::Text(text) if text.contains("]]>") => return Err(Malformed::new("text holds a bare \"]]>\"")),
            Event::Text(text) if self.outside_root() && text.chars().all(is_space) => {}
            Event::Text(text) => self.text(&text)?,
            Event::CData(text) => self.text(&text)?,
            Event::GeneralRef(name) => self.text(reference(&name)?.encode_utf8(&mut [0; 4]))?,
            Event::Comment(_) => {}
            Event::PI(instruction) => self.instruction(&instruction)?,
            Event::Decl(declaration) if at_start && declaration.version().is_ok_and(|v| v == "1.0") => {}
            Event::Decl(_) => return Err(Malformed::new("the declaration must come first and say version 1.0")),
            Event::DocType(_) => return Err(Malformed::new("a DTD is not allowed")),
            Event::Eof => return Err(Malformed::new("the text ends inside an element")),
        }
        Ok(())
    }

    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), Malformed> {
        let Limits { depth, attributes: most } = self.limits;
        if self.open.len() >= depth {
            return Err(Malformed(format!("elements are nested deeper than the limit of {depth} (limits.xml_depth)")));
        }
        let (name, mut rest) = tag.split_at(tag.find(is_space).unwrap_or(tag.len()));
        let too_many = |what: &str| Malformed(format!("{what} exceed the limit of {most} (limits.xml_attributes)"));

        let (mut bindings, mut plain) = (Vec::new(), Vec::new());
        while let Some((name, value)) = next_attribute(&mut rest)? {
            if bindings.len() + plain.len() >= most {
                return Err(too_many("an element's attributes"));
            }
            match split_name(name)? {
                ("", "xmlns") => declare(&mut bindings, "", value)?,
                ("xmlns", prefix) => declare(&mut bindings, prefix, value)?,
                name => plain.push((name, value)),
            }
        }

        let mut scope = self.open.last().map_or(&self.outer_scope, |parent| &parent.scope).clone();
        let declares = !bindings.is_empty();
        if declares {
            let nested = Scope::nested(scope, bindings);
            if nested.size > most {
                return Err(too_many("the namespace declarations in scope"));
            }
            scope = Some(nested);
        }

        let mut attributes = Vec::with_capacity(plain.len());
        for ((prefix, local), value) in plain {
            // The default namespace does not apply to attributes.
            let name = resolve(if prefix.is_empty() { &None } else { &scope }, (prefix, local))?;
            attributes.push((name, Cow::Owned(attribute_value(value)?)));
        }
        attributes.sort_unstable_by(|(a, _), (b, _)| a.order().cmp(&b.order()));
        if attributes.windows(2).any(|pair| matches!(pair, [(a, _), (b, _)] if a.order() == b.order())) {
            return Err(Malformed::new("an element has an attribute twice"));
        }
        let name = resolve(&scope, split_name(name)?)?;
        self.count_repeats([&name].into_iter().chain(attributes.iter().map(|(name, _)| name)))?;
        self.open.push(Element { name, attributes, nodes: Vec::new(), scope, declares });
        Ok(())
    }

    /// Canonical form declares a namespace anew on each element whose parent does not use it. Unbounded,
    /// that would let a sender make us write and hash hundreds of times what it sent.
    fn count_repeats<'a>(&mut self, names: impl Iterator<Item = &'a Name>) -> Result<(), Malformed> {
        let parent = self.open.last().map(|parent| (&*parent.name.prefix, &*parent.name.namespace));
        for name in names.filter(|name| parent != Some((&name.prefix, &name.namespace))) {
            let escapes = name.namespace.bytes().filter(|byte| *byte <= b'&' || *byte == b'<').count();
            let left = self.repeats_left.checked_sub(name.namespace.len() + 5 * escapes);
            self.repeats_left = left.ok_or_else(|| Malformed::new("long namespaces are used too often"))?;
        }
        Ok(())
    }

    fn end(&mut self) {
        if let Some(element) = self.open.pop() {
            self.push(Node::Element(element));
        }
    }

    fn text(&mut self, text: &str) -> Result<(), Malformed> {
        if self.outside_root() {
            return Err(Malformed::new("there is text outside the root element"));
        }
        match self.siblings().last_mut() {
            Some(Node::Text(before)) => before.to_mut().push_str(text),
            _ => self.push(Node::Text(Cow::Owned(text.to_owned()))),
        }
        Ok(())
    }

    fn instruction(&mut self, content: &str) -> Result<(), Malformed> {
        let (target, data) = content.split_once(is_space).unwrap_or((content, ""));
        if !is_nc_name(target) || target.eq_ignore_ascii_case("xml") {
            return Err(Malformed::new("a processing instruction has an illegal name"));
        }
        self.push(Node::Instruction(match data.trim_start_matches(is_space) {
            "" => target.to_owned(),
            data => format!("{target} {data}"),
        }));
        Ok(())
    }

    fn push(&mut self, node: Node) {
        let siblings = self.siblings();
        // Most elements hold one node; a vector would start with room for four.
        if siblings.is_empty() {
            siblings.reserve_exact(1);
        }
        siblings.push(node);
    }

    fn siblings(&mut self) -> &mut Vec<Node> {
        self.open.last_mut().map_or(&mut self.top, |parent| &mut parent.nodes)
    }

    fn outside_root(&self) -> bool {
        self.whole_document && self.open.is_empty()
    }
}

/// Adds a declaration, within the constraints of Namespaces in XML 1.0.
fn declare(bindings: &mut Vec<(Str, Str)>, prefix: &str, raw: &str) -> Result<(), Malformed> {
    let uri = attribute_value(raw)?;
    if uri.len() > LONGEST_NAMESPACE {
        return Err(Malformed(format!("a namespace is longer than {LONGEST_NAMESPACE} bytes")));
    }
    let illegal = prefix == "xmlns"
        || uri == XMLNS
        || (prefix == "xml") != (uri == Namespace::XML.uri)
        || (uri.is_empty() && !prefix.is_empty())
        || bindings.iter().any(|(bound, _)| **bound == *prefix);
    if illegal {
        return Err(Malformed::new("a namespace declaration is illegal"));
    }
    bindings.push((prefix.into(), uri.as_str().into()));
    Ok(())
}

fn resolve(scope: &Option<Arc<Scope>>, (prefix, local): (&str, &str)) -> Result<Name, Malformed> {
    let (prefix, namespace) = match (prefix, Scope::find(scope, prefix)) {
        (_, Some(binding)) => binding.clone(),
        ("", None) => (Str::Static(""), Str::Static("")),
        ("xml", None) => (Str::Static("xml"), Str::Static(Namespace::XML.uri)),
        (_, None) => return Err(Malformed::new("a prefix is not declared")),
    };
    Ok(Name { namespace, prefix, local: local.into() })
}
