//! Reads a web page: its Information Card tag, its sign-in form and its text.

mod form;
mod html;
mod tag;
mod text;

pub use form::Form;
pub use tag::find_tag;
pub use text::paragraphs;
