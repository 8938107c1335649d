//! Reads a cell as a date, using what its column says about the order of day and month.

use infocard_protocol::xml::quoted;
use jiff::civil::Date;

use super::columns::Column;
use super::date_order::DateOrder;
use super::dates::{Unread, counted, day_part, is_placeholder, is_zero, read};
use super::notes::Notes;
use super::vocabulary::LAST_YEARS;

/// Reads a date in the order that is stated for its column, or else in the one that the column's other dates show.
pub(super) fn in_column(text: &str, column: &Column, notes: &mut Notes) -> Result<Date, Unread> {
    match (read(text, column.date_order), column.shown_orders.settling(text)) {
        (Err(Unread::TwoWays(day_first, month_first)), Some((order, example))) => {
            let (date, first) =
                if order == DateOrder::DayFirst { (day_first, "days") } else { (month_first, "months") };
            let (heading, example) = (quoted(&column.heading), quoted(example));
            notes.add(format!("In the column {heading}, {first} come first ({order}), as {example} shows."));
            Ok(date)
        }
        (outcome, _) => outcome,
    }
}

/// The earliest and the latest day that the date of joining or leaving can mean. None if it stands for "never".
pub(super) fn event(text: &str, column: &Column, notes: &mut Notes) -> Result<Option<(Date, Date)>, Unread> {
    if is_placeholder(text) {
        return Ok(None);
    }
    let (one, other) = match counted(text).map_or_else(|| in_column(day_part(text)?, column, notes), Ok) {
        Ok(date) => (date, date),
        Err(Unread::TwoWays(one, other)) => (one, other),
        Err(unread) => return Err(unread),
    };
    match one.year() {
        _ if is_zero(one) => Ok(None),
        year if (1900..2099).contains(&year) || LAST_YEARS.contains(&year) => {
            Ok(Some((one.min(other), one.max(other))))
        }
        _ => Err(Unread::OtherCalendar),
    }
}
