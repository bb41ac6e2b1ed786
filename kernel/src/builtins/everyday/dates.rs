//! `Date`. An instant is an integer, of milliseconds since 1970.

use super::*;
use crate::builtins::costs::field_of;
use crate::everyday::date::{self, Civil, Fields};
use crate::print::{Limits, show};

pub(super) const TABLE: &[Builtin] = &[
    function("Date.parse", 2, Metered(40), |vm, args| {
        let [text, format] = text_inputs(vm, args)?;
        vm.pay(prices::DATE_BYTES.of(text.len() + format.len()))?;
        let millis = date::parse(&text, &format)
            .map_err(|reason| refuse(vm, "Date.parse", reason, args[0]))?;
        Ok(vm.store.int(millis))
    }),
    function("Date.fromIso", 1, Metered(40), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        vm.pay(prices::DATE_BYTES.of(text.len()))?;
        let millis =
            date::parse_iso(&text).map_err(|reason| refuse(vm, "Date.fromIso", reason, args[0]))?;
        Ok(vm.store.int(millis))
    }),
    function("Date.format", 2, Metered(40), |vm, args| format(vm, args, 0)),
    function("Date.formatAt", 3, Metered(40), |vm, args| format(vm, args, int(args[2], 3)?)),
    function("Date.toIso", 1, Fixed(60), |vm, args| {
        let text = date::to_iso(int(args[0], 1)?)
            .map_err(|reason| refuse(vm, "Date.toIso", reason, args[0]))?;
        make_text(vm, &text)
    }),
    function("Date.toRecord", 1, Fixed(160), to_record),
    function("Date.fromRecord", 1, Metered(60), from_record),
];

/// The features of a date's record.
const FEATURES: [&str; 9] =
    ["year", "month", "day", "hour", "minute", "second", "millisecond", "weekday", "yearDay"];

fn format(vm: &mut Machine, args: &[Value], offset_minutes: i64) -> BuiltinResult {
    let (millis, format) = (int(args[0], 1)?, text_input(vm, args[1], 2)?);
    vm.pay(prices::DATE_BYTES.of(format.len()))?;
    let text = date::format(millis, &format, offset_minutes).map_err(|reason| {
        let culprit = if date::fields(millis).is_ok() { args[1] } else { args[0] };
        refuse(vm, "Date.format", reason, culprit)
    })?;
    make_text(vm, &text)
}

fn to_record(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let Fields { civil, weekday, year_day } = date::fields(int(args[0], 1)?)
        .map_err(|reason| refuse(vm, "Date.toRecord", reason, args[0]))?;
    let fields = [
        ("year", civil.year),
        ("month", civil.month),
        ("day", civil.day),
        ("hour", civil.hour),
        ("minute", civil.minute),
        ("second", civil.second),
        ("millisecond", civil.millisecond),
        ("weekday", weekday),
        ("yearDay", year_day),
    ];
    let fields = fields.map(|(feature, field)| (feature, vm.store.int(field)));
    Ok(vm.store.named_record("date", &[], &fields))
}

fn from_record(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    const EXPECTED: Expected = &"record of small Ints";
    let record = record(args[0], 1)?;
    // A misspelt `hours` must not pass for midnight.
    let is_unknown = |feature: &Value| !FEATURES.iter().any(|name| feature.is_atom_named(name));
    if let Some(unknown) = record.entries().map(|(feature, _)| feature).find(is_unknown) {
        let reason = format!("a date has no feature {}", show(unknown, Limits::OUTLINE));
        return Err(refuse(vm, "Date.fromRecord", Malformed(reason), args[0]));
    }
    let mut field = |name: &str, default: Option<i64>| {
        let feature = vm.store.atom(name);
        match field_of(vm, record, feature)? {
            Some(field) => typed(field, 1, EXPECTED, Value::as_small_int),
            None => default.ok_or_else(|| {
                refuse(vm, "Date.fromRecord", Malformed(format!("it has no {name}")), args[0])
            }),
        }
    };
    let civil = Civil {
        year: field("year", None)?,
        month: field("month", None)?,
        day: field("day", None)?,
        hour: field("hour", Some(0))?,
        minute: field("minute", Some(0))?,
        second: field("second", Some(0))?,
        millisecond: field("millisecond", Some(0))?,
    };
    let millis = date::from_fields(civil)
        .map_err(|reason| refuse(vm, "Date.fromRecord", reason, args[0]))?;
    Ok(vm.store.int(millis))
}
