//! Dates as people and spreadsheets write them.

use jiff::civil::Date;

use crate::protocol::named;

named!(
    /// Which comes first in a date such as 01/02/1990.
    DateOrder { DayFirst = "dmy", MonthFirst = "mdy" }
);

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Debug, PartialEq)]
pub(super) enum Unread {
    /// With the day first, and with the month first.
    TwoWays(Date, Date),
    ShortYear,
    /// Local midnight may have been turned into UTC, on the day before.
    Instant,
    NoDate,
}

pub(super) fn read(text: &str, order: Option<DateOrder>) -> Result<Date, Unread> {
    let text = text.to_lowercase();
    let parts = without_time(&text)?.split(|c: char| !c.is_ascii_alphanumeric());
    let is_filler = |part: &str| part.is_empty() || part == "of" || index_in(&WEEKDAYS, part).is_some();
    let parts: Vec<_> = parts.filter(|part| !is_filler(part)).map(without_ordinal).take(4).collect();
    let is_month = |part: &str| index_in(&MONTHS, part).is_some();
    match *parts.as_slice() {
        [digits] if digits.len() == 8 => {
            digits.get(..4).zip(digits.get(4..6)).zip(digits.get(6..)).and_then(|((y, m), d)| date(y, m, d))
        }
        [year, month, day] if year.len() == 4 && !is_month(year) => date(year, month, day),
        [_, _, year] if year.len() == 2 => return Err(Unread::ShortYear),
        [month, day, year] if is_month(month) => date(year, month, day),
        [day, month, year] if is_month(month) => date(year, month, day),
        [first, second, year] => match (order, date(year, second, first), date(year, first, second)) {
            (Some(DateOrder::DayFirst), day_first, _) => day_first,
            (Some(DateOrder::MonthFirst), _, month_first) => month_first,
            (None, Some(one), Some(other)) if one != other => return Err(Unread::TwoWays(one, other)),
            (None, one, other) => one.or(other),
        },
        _ => None,
    }
    .ok_or(Unread::NoDate)
}

fn without_time(text: &str) -> Result<&str, Unread> {
    let Some((before, after)) = text.split_once(':') else { return Ok(text) };
    let is_utc = after.ends_with('z') || after.ends_with("+00:00");
    if is_utc && !(before.ends_with("00") && after.starts_with("00")) {
        return Err(Unread::Instant);
    }
    before.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix([' ', 't']).ok_or(Unread::NoDate)
}

fn without_ordinal(part: &str) -> &str {
    let number = ["st", "nd", "rd", "th"].into_iter().find_map(|ending| part.strip_suffix(ending));
    number.filter(|number| number.parse::<u8>().is_ok()).unwrap_or(part)
}

/// Finds a name, or its first three letters or more.
fn index_in(names: &[&str], part: &str) -> Option<usize> {
    names.iter().position(|name| part.len() >= 3 && name.starts_with(part))
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    let month = index_in(&MONTHS, month).map_or_else(|| month.parse().ok(), |index| i8::try_from(index + 1).ok())?;
    Date::new(year.parse().ok().filter(|year| *year >= 1000)?, month, day.parse().ok()?).ok()
}

impl Unread {
    pub fn cause(&self, order: Option<DateOrder>) -> String {
        match (self, order) {
            (Self::TwoWays(day_first, month_first), _) => {
                format!("is {day_first} if the date order is dmy, and {month_first} if it is mdy")
            }
            (Self::ShortYear, _) => "needs a year of four digits".into(),
            (Self::Instant, _) => "is a time in UTC, whose day depends on the time zone; write YYYY-MM-DD".into(),
            (Self::NoDate, Some(order)) => format!("is not a date in the order {order}; write YYYY-MM-DD"),
            (Self::NoDate, None) => "is not a date; write YYYY-MM-DD".into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn the_usual_spellings_give_one_date() {
        let spellings = "1985-03-24|1985/3/24|19850324|24.03.1985|24/3/1985|3/24/1985|24-Mar-1985|24 March 1985|\
            March 24th, 1985|Sunday, March 24, 1985|1985-03-24T00:00:00Z|1985-03-24 00:00:00.000|\
            3/24/1985 12:00:00 AM|1985-03-24T00:00:00+01:00|24. 3. 1985|1985年3月24日";
        for text in spellings.split('|') {
            assert_eq!(read(text, None), Ok(date(1985, 3, 24)), "{text}");
        }
        assert_eq!(read("June 4, 1985", None), Ok(date(1985, 6, 4)));
    }

    #[test]
    fn a_doubtful_date_is_never_guessed() {
        assert_eq!(read("01/02/1990", None), Err(Unread::TwoWays(date(1990, 2, 1), date(1990, 1, 2))));
        assert_eq!(read("01/02/1990", Some(DateOrder::DayFirst)), Ok(date(1990, 2, 1)));
        assert_eq!(read("01/02/1990", Some(DateOrder::MonthFirst)), Ok(date(1990, 1, 2)));
        assert_eq!(read("02/02/1990", None), Ok(date(1990, 2, 2)));
        assert_eq!(read("24-Mar-85", None), Err(Unread::ShortYear));
        assert_eq!(read("1985-03-23T23:00:00Z", None), Err(Unread::Instant));
        for text in ["24/03/1985", "31130", "1985-02-30", "1985", "soon", "1/2/1990/4"] {
            assert_eq!(read(text, Some(DateOrder::MonthFirst)), Err(Unread::NoDate), "{text}");
        }
    }
}
