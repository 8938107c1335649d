//! The text of a page, for a person to read in a terminal.

use infocard_protocol::Error;
use scraper::{ElementRef, Node};

use super::html::parse;

const NOT_SHOWN: [&str; 8] = ["head", "script", "style", "template", "svg", "object", "iframe", "select"];
const BLOCKS: [&str; 27] = [
    "address",
    "article",
    "aside",
    "blockquote",
    "br",
    "dd",
    "div",
    "dl",
    "dt",
    "footer",
    "form",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "header",
    "hr",
    "li",
    "main",
    "nav",
    "ol",
    "p",
    "pre",
    "section",
    "tr",
];

/// One line for each paragraph, heading, list item and table row.
pub fn paragraphs(html: &str) -> Result<Vec<String>, Error> {
    let document = parse(html)?;
    let mut text = String::new();
    // None stands for the end of a block.
    let mut pending = vec![Some(*document.root_element())];
    while let Some(step) = pending.pop() {
        let Some(node) = step else {
            text.push('\n');
            continue;
        };
        let parent = node.parent().and_then(ElementRef::wrap);
        match node.value() {
            Node::Text(run) if parent.is_some_and(|parent| parent.value().name() == "pre") => text.push_str(run),
            Node::Text(run) => text.push_str(&run.replace('\n', " ")),
            Node::Element(element) if !NOT_SHOWN.contains(&element.name()) => {
                if BLOCKS.contains(&element.name()) {
                    text.push('\n');
                    pending.push(None);
                }
                text.push_str(match element.name() {
                    "li" => "- ",
                    "td" | "th" => " ",
                    _ => "",
                });
                pending.extend(node.children().rev().map(Some));
            }
            _ => {}
        }
    }
    let lines = text.lines().map(|line| line.split_ascii_whitespace().collect::<Vec<_>>().join(" "));
    Ok(lines.filter(|line| !line.is_empty()).collect())
}
