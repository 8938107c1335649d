//! How a web page asks for a card (A Guide to Supporting Information Cards within Web Applications and Browsers, 4).

mod form;
mod tag;
mod text;

pub use form::Form;
use scraper::Html;
pub use tag::{Tag, find_tag};
pub use text::paragraphs;

use super::Error;

/// HTML's rules for unclosed elements take time by the square of their number.
const MOST_TAGS: usize = 20_000;

fn parse(html: &str) -> Result<Html, Error> {
    if html.matches('<').count() > MOST_TAGS {
        return Err(Error::malformed(format!("the page has more than the limit of {MOST_TAGS} tags")));
    }
    Ok(Html::parse_document(html))
}
