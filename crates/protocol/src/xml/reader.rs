//! Builds the tree from quick-xml's events, adding the namespace and well-formedness checks it lacks.
//!
//! An error gives its place and never the text there, which may be a password that a client did not escape.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;

use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesStart, Event};

use super::encoding::decode_document;
use super::syntax::{
    BARE_AMPERSAND, BARE_BRACKET, attribute_value, is_nc_name, is_space, next_attribute, reference, split_name,
};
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
const NO_ROOT: &str = "there is no XML element";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// Reads a document and returns its root.
pub fn parse(bytes: &[u8], limits: Limits) -> Result<Element, Malformed> {
    let nodes = Builder::new(None, limits, true).read(&decode_document(bytes)?)?;
    let root = nodes.into_iter().find_map(|node| if let Node::Element(root) = node { Some(root) } else { None });
    root.ok_or_else(|| Malformed::new(NO_ROOT))
}

/// Reads decrypted content as if it stood inside `parent`, whose prefixes it may use.
pub fn parse_content(bytes: &[u8], parent: &Element, limits: Limits) -> Result<Vec<Node>, Malformed> {
    Builder::new(parent.scope.clone(), limits, false).read(&decode_document(bytes)?)
}

/// Reads a document whose tree would be too large to hold, and keeps nothing of it.
pub fn parse_in_pieces(bytes: &[u8], limits: Limits, visitor: &mut dyn Visitor) -> Result<(), Malformed> {
    Builder { visitor: Some(visitor), ..Builder::new(None, limits, true) }.read(&decode_document(bytes)?).map(drop)
}

/// Takes a document piece by piece.
pub trait Visitor {
    /// Whether an element, known so far by its start tag, comes in pieces. If not, it comes whole, with its
    /// descendants.
    fn splits(&self, element: &Element) -> bool;

    /// The most bytes of text in one piece.
    fn most_bytes(&self) -> u64;

    /// `ancestors` start at the root, and have no content.
    fn visit(&mut self, ancestors: &[Element], piece: Piece<'_>) -> ControlFlow<()>;
}

pub enum Piece<'a> {
    Start(&'a Element),
    Whole(Node),
    End(&'a Element),
}

struct Builder<'v> {
    outer_scope: Option<Arc<Scope>>,
    limits: Limits,
    whole_document: bool,
    has_root: bool,
    open: Vec<Element>,
    top: Vec<Node>,
    /// How many more bytes of namespaces canonical form may have to repeat.
    repeats_left: usize,
    visitor: Option<&'v mut dyn Visitor>,
    /// How many of the open elements the visitor takes in pieces. They are the outermost.
    split: usize,
    visitor_is_done: bool,
}

impl Builder<'_> {
    fn new(outer_scope: Option<Arc<Scope>>, limits: Limits, whole_document: bool) -> Self {
        Self {
            outer_scope,
            limits,
            whole_document,
            has_root: false,
            open: Vec::with_capacity(8),
            top: Vec::new(),
            repeats_left: 0,
            visitor: None,
            split: 0,
            visitor_is_done: false,
        }
    }

    fn read(mut self, text: &str) -> Result<Vec<Node>, Malformed> {
        // Editors and mail programs put blank lines before a declaration; they mean nothing.
        let text = if self.whole_document { text.trim_start_matches(is_space) } else { text };
        // quick-xml would drop a second byte-order mark silently.
        if text.starts_with('\u{FEFF}') {
            return Err(Malformed::new("there is text outside the root element"));
        }
        let mut reader = quick_xml::Reader::from_str(text);
        reader.config_mut().check_comments = true;
        self.repeats_left = 8 * text.len() + 64 * 1024;
        let (mut piece_start, most) = (0, self.visitor.as_ref().map_or(u64::MAX, |visitor| visitor.most_bytes()));
        while !self.visitor_is_done {
            let at = reader.buffer_position();
            if self.open.len() == self.split {
                piece_start = at;
            }
            let outcome = match reader.read_event() {
                _ if at - piece_start > most => {
                    Err(Malformed(format!("an element is larger than the limit of {most} bytes")))
                }
                Ok(Event::Eof) if self.outside_root() && !self.has_root => return Err(Malformed::new(NO_ROOT)),
                Ok(Event::Eof) if self.open.is_empty() => break,
                Ok(event) => self.take(event, at == 0),
                Err(error) => Err(explain(&error)),
            };
            outcome.map_err(|cause| Malformed(format!("at byte {at} of the XML, {cause}")))?;
        }
        Ok(self.top)
    }

    fn take(&mut self, event: Event<'_>, at_start: bool) -> Result<(), Malformed> {
        match event {
            Event::Start(tag) => self.start(&tag)?,
            Event::Empty(tag) => {
                self.start(&tag)?;
                self.end();
            }
            Event::End(_) => self.end(),
            Event::Text(text) if text.contains("]]>") => {
                return Err(Malformed::new("text holds a bare \"]]>\", which must be written ]]&gt;"));
            }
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
        if self.outside_root() && std::mem::replace(&mut self.has_root, true) {
            return Err(Malformed::new("there is more than one root element"));
        }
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
        let element = Element { name, attributes, nodes: Vec::new(), scope, declares };
        if self.is_between_pieces() && self.visitor.as_ref().is_some_and(|visitor| visitor.splits(&element)) {
            self.hand_over(Piece::Start(&element));
            self.split += 1;
        }
        self.open.push(element);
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
        let Some(element) = self.open.pop() else { return };
        if self.split > self.open.len() {
            self.split -= 1;
            self.hand_over(Piece::End(&element));
        } else {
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
        if self.is_between_pieces() {
            return self.hand_over(Piece::Whole(node));
        }
        let siblings = self.siblings();
        // Most elements hold one node; a vector would start with room for four.
        if siblings.is_empty() {
            siblings.reserve_exact(1);
        }
        siblings.push(node);
    }

    fn is_between_pieces(&self) -> bool {
        self.visitor.is_some() && self.open.len() == self.split
    }

    fn hand_over(&mut self, piece: Piece<'_>) {
        if let Some(visitor) = self.visitor.as_mut().filter(|_| !self.visitor_is_done) {
            self.visitor_is_done = visitor.visit(&self.open, piece).is_break();
        }
    }

    fn siblings(&mut self) -> &mut Vec<Node> {
        self.open.last_mut().map_or(&mut self.top, |parent| &mut parent.nodes)
    }

    fn outside_root(&self) -> bool {
        self.whole_document && self.open.is_empty()
    }
}

/// Replaces quick-xml's own messages, because they quote the input, which may hold a password.
fn explain(error: &quick_xml::Error) -> Malformed {
    match error {
        quick_xml::Error::IllFormed(IllFormedError::UnclosedReference) => Malformed::new(BARE_AMPERSAND),
        quick_xml::Error::IllFormed(IllFormedError::DoubleHyphenInComment) => Malformed::new("a comment holds \"--\""),
        quick_xml::Error::IllFormed(_) => Malformed(format!("an end tag does not match its start tag; {BARE_BRACKET}")),
        _ => Malformed(format!("a tag or comment is not closed; {BARE_BRACKET}")),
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
