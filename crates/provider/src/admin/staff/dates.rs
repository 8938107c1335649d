//! Dates as people and spreadsheets write them.

use infocard_protocol::xml::quoted;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;

use super::date_order::DateOrder;
use super::vocabulary::{DATE_PARTICLES, FIRST_YEARS, LAST_YEARS, MONTHS, NO_DATE, ORDINAL_ENDINGS, WEEKDAYS};
use super::words::{Terms, folded, without_accents};
use crate::model::Error;

#[derive(Debug, PartialEq)]
pub(super) enum Unread {
    /// With the day first, and with the month first.
    TwoWays(Date, Date),
    ShortYear,
    /// Local midnight may have been turned into UTC, on the day before.
    Instant,
    /// Such as the Thai 2567 or the Persian 1403.
    OtherCalendar,
    NoDate,
}

/// The orders that a column's dates show by themselves, as 24.03.1988 does.
///
/// Each separator has its own, since 24.03.1988 and 01/02/1990 were not written by the same hand.
#[derive(Clone, Default)]
pub(super) struct ShownOrders(Vec<(char, DateOrder, String)>);

impl ShownOrders {
    pub fn see(&mut self, text: &str) {
        let Some(separator) = separator(text) else { return };
        let fits = |order| read_day(text, Some(order)).is_ok();
        let order = match DateOrder::ALL.map(fits) {
            [true, false] => DateOrder::DayFirst,
            [false, true] => DateOrder::MonthFirst,
            _ => return,
        };
        if !self.0.iter().any(|(one, shown, _)| (*one, *shown) == (separator, order)) {
            self.0.push((separator, order, text.to_owned()));
        }
    }

    /// These, and for each separator that they say nothing about, what the others show.
    pub fn or<'a>(&self, others: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = self.0.clone();
        for shown in others.flat_map(|other| &other.0) {
            let is_new = all.iter().all(|(one, order, _)| (*one, *order) != (shown.0, shown.1));
            if is_new && self.0.iter().all(|(one, ..)| *one != shown.0) {
                all.push(shown.clone());
            }
        }
        Self(all)
    }

    /// The only order that dates like this one show, and a date that shows it.
    pub fn settling(&self, text: &str) -> Option<(DateOrder, &str)> {
        let mut shown = self.0.iter().filter(|(one, ..)| Some(*one) == separator(text));
        shown.next().filter(|_| shown.next().is_none()).map(|(_, order, example)| (*order, example.as_str()))
    }
}

/// What stands between a first number of one or two digits and the next number.
fn separator(text: &str) -> Option<char> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let has_next = rest.get(1..)?.trim_start().starts_with(|c: char| c.is_ascii_digit());
    rest.chars().next().filter(|c| has_next && "./- ".contains(*c) && (1..=2).contains(&(text.len() - rest.len())))
}

/// Systems write the start of their calendar for no date.
pub(super) fn is_zero(date: Date) -> bool {
    FIRST_YEARS.contains(&date.year())
        || matches!((date.year(), date.month(), date.day()), (1970, 1, 1) | (1969, 12, 31))
}

/// Whether a date in any order is a real day, and not one that stands for none. None for any other text.
pub(super) fn is_day(text: &str) -> Option<bool> {
    const MOST_BYTES: usize = 60;
    match (text.len() <= MOST_BYTES).then(|| read_day(text, None))? {
        Ok(date) | Err(Unread::TwoWays(date, _)) => Some(!is_zero(date) && !LAST_YEARS.contains(&date.year())),
        _ if is_placeholder(text) => Some(false),
        Err(Unread::ShortYear) if text.starts_with(char::is_numeric) && text.ends_with(char::is_numeric) => Some(true),
        Err(_) => None,
    }
}

/// False for a date such as 9999-12-31, which stands for "never".
pub(super) fn is_foreseeable(date: Date) -> bool {
    date.year() < 2099
}

/// Such as 0000-00-00, a dash or "never".
pub(super) fn is_placeholder(text: &str) -> bool {
    let day = folded(day_part(text).unwrap_or(text));
    text.chars().all(|c| "0-–—./: ".contains(c))
        || NO_DATE.has(&day)
        || (!day.is_empty() && day.bytes().all(|c| c == b'0'))
}

/// A time as Windows or Unix counts it, or as LDAP writes it. A spreadsheet may have rounded the first.
pub(super) fn counted(text: &str) -> Option<Date> {
    const SECONDS_FROM_1601_TO_1970: f64 = 11_644_473_600.0;
    if text.ends_with('Z') && text.bytes().take_while(u8::is_ascii_digit).count() == 14 {
        return read(text.get(..8)?, None).ok();
    }
    let seconds = match text.replace(',', ".").parse::<f64>().ok()? {
        ticks @ 1e17..1e19 => ticks / 1e7 - SECONDS_FROM_1601_TO_1970,
        milliseconds @ 1e12..1e13 => milliseconds / 1e3,
        seconds @ 1e9..1e10 => seconds,
        _ => return None,
    };
    Some(Timestamp::from_second(seconds as i64).map_or(Date::MAX, |time| Offset::UTC.to_datetime(time).date()))
}

/// Counted from 1970, as `shadowExpire` is.
pub(super) fn from_days(text: &str) -> Option<Date> {
    let seconds = i64::from(text.parse::<u32>().ok()?) * 86_400;
    Some(Timestamp::from_second(seconds).map_or(Date::MAX, |time| Offset::UTC.to_datetime(time).date()))
}

/// Takes the day as it is written, whatever the time zone.
pub(super) fn read_day(text: &str, order: Option<DateOrder>) -> Result<Date, Unread> {
    read(day_part(text)?, order)
}

pub(super) fn read(text: &str, order: Option<DateOrder>) -> Result<Date, Unread> {
    let text: String = without_accents(text).flat_map(char::to_lowercase).collect();
    let parts = without_time(&text)?.split(|c: char| !c.is_ascii_alphanumeric());
    let is_filler = |part: &str| part.is_empty() || DATE_PARTICLES.has(part) || abbreviates(part, &WEEKDAYS);
    let parts: Vec<_> = parts.filter(|part| !is_filler(part)).map(without_ordinal).take(4).collect();
    let is_month = |part: &str| month_named(part).is_some();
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
    day_part(text)
}

pub(super) fn day_part(text: &str) -> Result<&str, Unread> {
    let Some((before, _)) = text.split_once(':') else { return Ok(text) };
    before.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix([' ', 't', 'T']).ok_or(Unread::NoDate)
}

fn without_ordinal(part: &str) -> &str {
    let number = ORDINAL_ENDINGS.iter().find_map(|ending| part.strip_suffix(ending));
    number.filter(|number| number.parse::<u8>().is_ok()).unwrap_or(part)
}

/// None also for "jui", which starts both juin and juillet.
fn month_named(part: &str) -> Option<i8> {
    let mut months = MONTHS.iter().zip(1..).filter(|(names, _)| abbreviates(part, names));
    months.next().filter(|_| months.next().is_none()).map(|(_, month)| month)
}

fn abbreviates(part: &str, names: &Terms) -> bool {
    part.len() >= 3 && part.starts_with(char::is_alphabetic) && names.iter().any(|name| name.starts_with(part))
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    let month = month.parse().ok().or_else(|| month_named(month))?;
    Date::new(year.parse().ok().filter(|year| *year >= 1000)?, month, day.parse().ok()?).ok()
}

impl Unread {
    pub fn error(&self, text: &str, order: Option<DateOrder>) -> Error {
        let cause = match (self, order) {
            (Self::TwoWays(day_first, month_first), _) => {
                format!("is {day_first} if the date order is dmy, and {month_first} if it is mdy")
            }
            (Self::ShortYear, _) => "needs a year of four digits".into(),
            (Self::Instant, _) => "is a time in UTC, whose day depends on the time zone; write YYYY-MM-DD".into(),
            (Self::OtherCalendar, _) => {
                "is too far off, and may be of another calendar; write a Gregorian date, or nothing for never".into()
            }
            (Self::NoDate, Some(order)) => format!("is not a date in the order {order}; write YYYY-MM-DD"),
            (Self::NoDate, None) => "is not a date; write YYYY-MM-DD".into(),
        };
        let error = Error::invalid(format!("{} {cause}", quoted(text)));
        if matches!(self, Self::TwoWays(..)) { error.field("date_order") } else { error }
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
            3/24/1985 12:00:00 AM|1985-03-24T00:00:00+01:00|24. 3. 1985|1985年3月24日|\
            24. März 1985|24 mars 1985|24 de marzo de 1985|24-mrt-1985";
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
        for text in ["24/03/1985", "31130", "1985-02-30", "1985", "soon", "1/2/1990/4", "4 jui 1985"] {
            assert_eq!(read(text, Some(DateOrder::MonthFirst)), Err(Unread::NoDate), "{text}");
        }
    }
}
