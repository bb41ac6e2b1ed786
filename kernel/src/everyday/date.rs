//! Instants, as milliseconds since 1970, to text and calendar fields and back.
//!
//! A zone is only ever an offset. Named zones would need the system's database, which is I/O.

use super::Malformed;
use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

/// In bytes, of a date or a format.
const LONGEST: usize = 1000;
const NANOS_PER_MILLI: i32 = 1_000_000;

/// A day and a time of day. Months and days count from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
    pub millisecond: i64,
}

pub struct Fields {
    pub civil: Civil,
    /// Monday is 1.
    pub weekday: i64,
    pub year_day: i64,
}

fn short(text: &str) -> Result<&str, Malformed> {
    if text.len() > LONGEST {
        return Err(Malformed(format!("a date or a format has at most {LONGEST} bytes")));
    }
    Ok(text)
}

fn instant(millis: i64) -> Result<Timestamp, Malformed> {
    Timestamp::from_millisecond(millis)
        .map_err(|_| Malformed::because("it is outside the years -9999 to 9999"))
}

fn offset(minutes: i64) -> Result<Offset, Malformed> {
    let seconds = i32::try_from(minutes.saturating_mul(60)).ok();
    seconds.and_then(|seconds| Offset::from_seconds(seconds).ok()).ok_or_else(|| {
        Malformed::because("its offset is not one in minutes, of less than 26 hours")
    })
}

/// It rounds down, before 1970 too.
fn millis_of(instant: Timestamp) -> i64 {
    instant.as_nanosecond().div_euclid(NANOS_PER_MILLI.into()) as i64
}

fn place(time: DateTime, offset: Option<Offset>, names_zone: bool) -> Result<i64, Malformed> {
    if offset.is_none() && names_zone {
        return Err(Malformed::because("it names a time zone, but gives no offset"));
    }
    offset.unwrap_or(Offset::UTC).to_timestamp(time).map(millis_of).map_err(Malformed::because)
}

/// By the directives of `strptime`. Without an offset it is in UTC, and without a time at midnight.
pub fn parse(text: &str, format: &str) -> Result<i64, Malformed> {
    let parts =
        BrokenDownTime::parse(short(format)?, short(text)?.trim()).map_err(Malformed::because)?;
    if let Some(instant) = parts.timestamp() {
        return Ok(millis_of(instant));
    }
    let time = parts.to_datetime().map_err(Malformed::because)?;
    place(time, parts.offset(), parts.iana_time_zone().is_some())
}

/// As [`parse`], for ISO 8601 and RFC 3339.
pub fn parse_iso(text: &str) -> Result<i64, Malformed> {
    let parts = Pieces::parse(short(text)?.trim()).map_err(Malformed::because)?;
    let time = DateTime::from_parts(parts.date(), parts.time().unwrap_or(Time::midnight()));
    place(time, parts.to_numeric_offset(), parts.time_zone_annotation().is_some())
}

/// By the directives of `strftime`, so many minutes east of UTC.
pub fn format(millis: i64, format: &str, offset_minutes: i64) -> Result<String, Malformed> {
    let (instant, offset) = (instant(millis)?, offset(offset_minutes)?);
    let mut parts = BrokenDownTime::from(offset.to_datetime(instant));
    parts.set_offset(Some(offset));
    parts.set_timestamp(Some(instant));
    parts.to_string(short(format)?).map_err(Malformed::because)
}

/// RFC 3339, in UTC. It has a fraction only if that is not zero.
pub fn to_iso(millis: i64) -> Result<String, Malformed> {
    let instant = instant(millis)?;
    Ok(if millis % 1000 == 0 { instant.to_string() } else { format!("{instant:.3}") })
}

/// In UTC.
pub fn fields(millis: i64) -> Result<Fields, Malformed> {
    let time = Offset::UTC.to_datetime(instant(millis)?);
    let civil = Civil {
        year: time.year().into(),
        month: time.month().into(),
        day: time.day().into(),
        hour: time.hour().into(),
        minute: time.minute().into(),
        second: time.second().into(),
        millisecond: time.millisecond().into(),
    };
    let weekday = time.weekday().to_monday_one_offset().into();
    Ok(Fields { civil, weekday, year_day: time.day_of_year().into() })
}

/// In UTC.
pub fn from_fields(civil: Civil) -> Result<i64, Malformed> {
    fn narrow<T: TryFrom<i64>>(field: i64) -> Result<T, Malformed> {
        field.try_into().map_err(|_| Malformed(format!("{field} is out of range")))
    }
    let time = DateTime::new(
        narrow(civil.year)?,
        narrow(civil.month)?,
        narrow(civil.day)?,
        narrow(civil.hour)?,
        narrow(civil.minute)?,
        narrow(civil.second)?,
        narrow::<i32>(civil.millisecond)?.saturating_mul(NANOS_PER_MILLI),
    );
    place(time.map_err(Malformed::because)?, None, false)
}
