//! The ids by which a reference names an element.

use crate::ns::WSU;
use crate::xml::{Element, Namespace};

/// Every attribute of an element by which a reference could name it.
pub fn ids_of(element: &Element) -> impl Iterator<Item = &str> {
    element.attributes().filter_map(|(namespace, name, value)| {
        let is_id = match name {
            "Id" => namespace.is_empty() || namespace == WSU.uri,
            "ID" | "AssertionID" => namespace.is_empty(),
            "id" => namespace == Namespace::XML.uri,
            _ => false,
        };
        is_id.then_some(value)
    })
}

pub fn has_id(element: &Element, id: &str) -> bool {
    ids_of(element).any(|own| own == id)
}
