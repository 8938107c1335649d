//! A bounded XML reader, one tree for reading and building, a writer, and exclusive canonical form.

mod encoding;
mod reader;
mod syntax;
mod tree;
mod values;
mod writer;

pub use encoding::decode_unicode;
pub use reader::{Limits, Piece, Visitor, parse, parse_content, parse_in_pieces};
pub use syntax::{is_nc_name, is_xml_char};
pub use tree::{Element, Namespace, Node};
pub use values::{base64, collapsed, format_time, parse_base64, parse_boolean, parse_time};
pub use writer::{Canonical, CanonicalPieces};

/// Input that is not the XML it should be. The text is safe to show to whoever sent it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub String);

impl Malformed {
    pub fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

/// Shortens and escapes a sender's text so that it can stand in a message or a log line.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 200;
    let head: String = text.chars().take(SHOWN).collect();
    let more = if head.len() < text.len() { "…" } else { "" };
    format!("{head:?}{more}")
}
