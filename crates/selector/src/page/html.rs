//! Parses HTML within a limit.

use infocard_protocol::Error;
use scraper::Html;

/// HTML's rules for unclosed elements take time by the square of their number.
const MOST_TAGS: usize = 20_000;

pub(super) fn parse(html: &str) -> Result<Html, Error> {
    if html.matches('<').count() > MOST_TAGS {
        return Err(Error::malformed(format!("the page has more than the limit of {MOST_TAGS} tags")));
    }
    Ok(Html::parse_document(html))
}
