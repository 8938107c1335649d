//! Looks into a document as it was written, past the product's own readers.

use infocard::internals::xml::Element;

/// The elements of that local name, at any depth.
pub fn all<'a>(root: &'a Element, name: &str) -> Vec<&'a Element> {
    root.descendants().filter(|element| element.local_name() == name).collect()
}

/// There must be exactly one.
#[track_caller]
pub fn only<'a>(root: &'a Element, name: &str) -> &'a Element {
    let found = all(root, name);
    assert_eq!(found.len(), 1, "{name} in {}", root.to_xml());
    found[0]
}

#[track_caller]
pub fn text_of<'a>(root: &'a Element, name: &str) -> &'a str {
    only(root, name).text().unwrap()
}

#[track_caller]
pub fn bytes_of(root: &Element, name: &str) -> Vec<u8> {
    only(root, name).binary().unwrap()
}

pub fn child_names(element: &Element) -> Vec<&str> {
    element.children().map(Element::local_name).collect()
}

/// The name of each element as it is written, in document order.
pub fn spelt_names(root: &Element) -> Vec<String> {
    let name = |one: &Element| [one.prefix(), one.local_name()].join(":").trim_start_matches(':').to_owned();
    root.descendants().map(name).collect()
}

/// That attribute of each element that has it, in document order.
pub fn attributes<'a>(root: &'a Element, name: &str) -> Vec<&'a str> {
    root.descendants().filter_map(|element| element.attribute(name)).collect()
}
