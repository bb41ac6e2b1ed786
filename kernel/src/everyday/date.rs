//! Instants, as milliseconds since 1970, to text and calendar fields and back.
//!
//! A zone is only ever an offset. Named zones would need the system's database, which is I/O.

use super::Malformed;
use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

/// The most bytes that a date or a format may have.
const LONGEST: usize = 1000;
const NANOS_PER_MILLI: i32 = 1_000_000;
/// Instants are counted from here, and not by jiff's `Timestamp`, which lacks the last day of 9999.
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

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

/// What a clock at this offset shows at the instant.
fn clock_time(millis: i64, offset: Offset) -> Result<DateTime, Malformed> {
    let local_millis = millis.saturating_add(i64::from(offset.seconds()) * 1000);
    EPOCH
        .checked_add(SignedDuration::from_millis(local_millis))
        .map_err(|_| Malformed::because("it is outside the years -9999 to 9999"))
}

fn offset(minutes: i64) -> Result<Offset, Malformed> {
    let seconds = i32::try_from(minutes.saturating_mul(60)).ok();
    seconds.and_then(|seconds| Offset::from_seconds(seconds).ok()).ok_or_else(|| {
        Malformed::because("its offset is not one in minutes, of less than 26 hours")
    })
}

/// Rounds down, before 1970 too.
fn whole_millis(nanos: i128) -> i64 {
    nanos.div_euclid(NANOS_PER_MILLI.into()) as i64
}

/// The offset that a date gives, which is that of UTC if it says nothing of a zone.
fn given_offset(offset: Option<Offset>, names_zone: bool) -> Result<Offset, Malformed> {
    if offset.is_none() && names_zone {
        return Err(Malformed::because("it names a time zone, but gives no offset"));
    }
    Ok(offset.unwrap_or(Offset::UTC))
}

/// The instant at which a clock at this offset shows `time`.
fn instant_of(time: DateTime, offset: Offset) -> Result<i64, Malformed> {
    let local_millis = whole_millis(time.duration_since(EPOCH).as_nanos());
    let millis = local_millis - i64::from(offset.seconds()) * 1000;
    // Whatever is read can be written again in UTC.
    clock_time(millis, Offset::UTC)?;
    Ok(millis)
}

/// Reads an instant by the directives of `strptime`. Without an offset it is in UTC, and without a
/// time it is at midnight.
pub fn parse(text: &str, format: &str) -> Result<i64, Malformed> {
    let parts =
        BrokenDownTime::parse(short(format)?, short(text)?.trim()).map_err(Malformed::because)?;
    if let Some(instant) = parts.timestamp() {
        return Ok(whole_millis(instant.as_nanosecond()));
    }
    let time = parts.to_datetime().map_err(Malformed::because)?;
    instant_of(time, given_offset(parts.offset(), parts.iana_time_zone().is_some())?)
}

/// As [`parse`], for ISO 8601 and RFC 3339.
pub fn parse_iso(text: &str) -> Result<i64, Malformed> {
    let parts = Pieces::parse(short(text)?.trim()).map_err(Malformed::because)?;
    let time = DateTime::from_parts(parts.date(), parts.time().unwrap_or(Time::midnight()));
    let names_zone = parts.time_zone_annotation().is_some();
    instant_of(time, given_offset(parts.to_numeric_offset(), names_zone)?)
}

/// Writes an instant by the directives of `strftime`, so many minutes east of UTC.
pub fn format(millis: i64, format: &str, offset_minutes: i64) -> Result<String, Malformed> {
    let offset = offset(offset_minutes)?;
    let mut parts = BrokenDownTime::from(clock_time(millis, offset)?);
    parts.set_offset(Some(offset));
    parts.set_timestamp(Timestamp::from_millisecond(millis).ok());
    parts.to_string(short(format)?).map_err(Malformed::because)
}

/// Writes an instant by RFC 3339, in UTC. It has a fraction only if that is not zero.
pub fn to_iso(millis: i64) -> Result<String, Malformed> {
    let time = clock_time(millis, Offset::UTC)?;
    Ok(if millis % 1000 == 0 { format!("{time}Z") } else { format!("{time:.3}Z") })
}

/// The calendar's fields for an instant, in UTC.
pub fn fields(millis: i64) -> Result<Fields, Malformed> {
    let time = clock_time(millis, Offset::UTC)?;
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

/// The instant for a day and a time in UTC.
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
    instant_of(time.map_err(Malformed::because)?, Offset::UTC)
}
