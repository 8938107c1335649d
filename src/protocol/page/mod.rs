//! How a web page asks for a card (A Guide to Supporting Information Cards within Web Applications and Browsers, 4).

mod form;
mod tag;

pub use form::Form;
pub use tag::Tag;
