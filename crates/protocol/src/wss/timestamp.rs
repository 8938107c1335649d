//! `wsu:Timestamp`.

use jiff::{SignedDuration, Timestamp};

use crate::ns::WSU;
use crate::xml::{Element, format_time};
use crate::{Error, Limits, later};

pub fn write(id: String, now: Timestamp) -> Element {
    WSU.element("Timestamp")
        .with_attribute_in(WSU, "Id", id)
        .with(WSU.text("Created", format_time(now)))
        .with(WSU.text("Expires", format_time(later(now, SignedDuration::from_mins(5)))))
}

/// Checks the `Created` and `Expires` in an element.
pub fn check(element: &Element, now: Timestamp, limits: &Limits) -> Result<(), Error> {
    let created = element.required(WSU, "Created")?.time()?;
    let expires = element.optional(WSU, "Expires")?.map(Element::time).transpose()?;
    let fault = if created > later(now, limits.clock_skew) {
        format!("was created at {created:.0}, which is in the future")
    } else if let Some(expires) = expires.filter(|expires| later(*expires, limits.clock_skew) <= now) {
        format!("expired at {expires:.0}")
    } else if later(created, limits.timestamp_age) < now {
        format!("was created at {created:.0}, which is too long ago (limits.timestamp_age_seconds)")
    } else {
        return Ok(());
    };
    Err(Error::Expired(format!("the message {fault}; it is now {now:.0}")))
}
