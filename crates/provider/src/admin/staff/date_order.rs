//! The order of day and month in a numeric date.

use infocard_protocol::named;

named!(
    /// Which comes first in a date such as 01/02/1990.
    DateOrder { DayFirst = "dmy", MonthFirst = "mdy" }
);
