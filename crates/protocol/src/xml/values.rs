//! The XML Schema types that the protocols use.

use ::base64::Engine;
use ::base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;

use super::syntax::is_space;
use super::{Element, Malformed, quoted};

pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

/// Reads `xs:base64Binary`, which may have white space anywhere.
pub fn parse_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD.decode(text).or_else(|_| STANDARD.decode(text.replace(is_space, ""))).ok()
}

/// UTC with milliseconds, the finest form that every client reads.
pub fn format_time(time: Timestamp) -> String {
    format!("{time:.3}")
}

/// Reads `xs:dateTime`. A time with no zone is UTC, as WS-Security and SAML demand of all times.
pub fn parse_time(text: &str) -> Result<Timestamp, Malformed> {
    let text = text.trim_matches(is_space);
    // .NET writes the last instant of the year 9999 for "never", which is a day past the last Timestamp.
    let never = || {
        let time = text.trim_end_matches('Z').parse::<jiff::civil::DateTime>().ok();
        time.filter(|time| time.year() == 9999).map(|_| Timestamp::MAX)
    };
    text.parse()
        .or_else(|_| format!("{text}Z").parse())
        .ok()
        .or_else(never)
        .ok_or_else(|| Malformed(format!("{} is not a time", quoted(text))))
}

pub fn parse_boolean(text: &str) -> Result<bool, Malformed> {
    match text.trim_matches(is_space) {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        other => Err(Malformed(format!("{} is neither true nor false", quoted(other)))),
    }
}

/// Each run of white space as one space, as `xs:token` and `xs:anyURI` are read. No line break survives
/// it, so another party's text cannot pose as a line of ours.
pub fn collapsed(text: &str) -> String {
    text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

impl Element {
    pub fn line(&self) -> Result<String, Malformed> {
        Ok(collapsed(self.text()?))
    }

    pub fn binary(&self) -> Result<Vec<u8>, Malformed> {
        parse_base64(self.text()?).ok_or_else(|| Malformed(format!("{} is not base64", self.local_name())))
    }

    pub fn time(&self) -> Result<Timestamp, Malformed> {
        parse_time(self.text()?)
    }

    pub fn number<T: std::str::FromStr>(&self) -> Result<T, Malformed> {
        self.trimmed()?.parse().map_err(|_| Malformed(format!("{} is not a number in range", self.local_name())))
    }

    /// A boolean attribute that is false when absent.
    pub fn flag(&self, attribute: &str) -> Result<bool, Malformed> {
        self.attribute(attribute).map_or(Ok(false), parse_boolean)
    }
}
