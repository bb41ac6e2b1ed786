//! JSON text, in which integers of any size are exact.

use json_event_parser::{JsonEvent, SliceJsonParser, WriterJsonSerializer};
use num_bigint::BigInt;
use ozk::{Error, Value};
use std::borrow::Cow;
use std::collections::HashSet;

/// A value may nest 128 levels deep, and the array of the arguments is one level more.
const DEEPEST: usize = 129;
/// Decimal conversion is not linear, and no limit of the guest's pays for it.
const MOST_DIGITS: usize = 20_000;

fn unfit(reason: impl ToString) -> Error {
    Error::Conversion(reason.to_string())
}

fn too_long() -> Error {
    unfit(format!("an integer in JSON has at most {MOST_DIGITS} digits"))
}

pub fn read(text: &[u8]) -> Result<Value, Error> {
    // The arrays and objects that are open, each with the key that it will have.
    let mut open: Vec<(Option<Value>, Value)> = Vec::new();
    let mut key = None;
    let mut whole = None;
    for event in SliceJsonParser::new(text) {
        let value = match event.map_err(|error| unfit(format!("it is not JSON: {error}")))? {
            JsonEvent::StartArray | JsonEvent::StartObject if open.len() == DEEPEST => {
                return Err(unfit("it nests more than 128 levels deep"));
            }
            start @ (JsonEvent::StartArray | JsonEvent::StartObject) => {
                let is_array = start == JsonEvent::StartArray;
                let empty = if is_array { Value::List(Vec::new()) } else { Value::Map(Vec::new()) };
                open.push((key.take(), empty));
                continue;
            }
            JsonEvent::ObjectKey(name) => {
                key = Some(Value::Text(name.into()));
                continue;
            }
            JsonEvent::EndArray | JsonEvent::EndObject => {
                let Some((own_key, closed)) = open.pop() else { break };
                key = own_key;
                closed
            }
            JsonEvent::String(text) => Value::Text(text.into()),
            JsonEvent::Number(numeral) => number(&numeral)?,
            JsonEvent::Boolean(truth) => Value::Bool(truth),
            JsonEvent::Null => Value::Null,
        };
        match (open.last_mut(), key.take()) {
            (Some((_, Value::List(items))), _) => items.push(value),
            (Some((_, Value::Map(entries))), Some(key)) => entries.push((key, value)),
            _ => whole = Some(value),
        }
    }
    whole.ok_or_else(|| unfit("it is not JSON: it is empty"))
}

fn number(numeral: &str) -> Result<Value, Error> {
    if numeral.contains(['.', 'e', 'E']) {
        let float = numeral.parse().ok().filter(|float: &f64| float.is_finite());
        return float.map(Value::Float).ok_or_else(|| unfit("a number is too large for a float"));
    }
    if numeral.len() > MOST_DIGITS {
        return Err(too_long());
    }
    if let Ok(small) = numeral.parse() {
        return Ok(Value::Int(small));
    }
    let large: BigInt = numeral.parse().map_err(unfit)?;
    Ok(Value::BigInt(large.to_signed_bytes_le()))
}

pub fn write(value: &Value) -> Result<String, Error> {
    let mut writer = WriterJsonSerializer::new(Vec::new());
    write_to(&mut writer, value)?;
    String::from_utf8(writer.finish()?).map_err(unfit)
}

fn decimal(bytes: &[u8]) -> Result<String, Error> {
    // A byte is worth more than two digits, so this spares the conversion of a huge number.
    if bytes.len() >= MOST_DIGITS / 2 {
        return Err(too_long());
    }
    let digits = BigInt::from_signed_bytes_le(bytes).to_string();
    if digits.len() > MOST_DIGITS { Err(too_long()) } else { Ok(digits) }
}

/// JSON's keys are all text, so the keys `1` and `"1"` would become one.
fn check_keys(entries: &[(Value, Value)]) -> Result<(), Error> {
    let mut spelled = HashSet::new();
    for (key, _) in entries {
        if !matches!(key, Value::Text(_)) {
            spelled.insert(write(key)?);
        }
    }
    for (key, _) in entries {
        if let Value::Text(name) = key
            && spelled.contains(name)
        {
            return Err(unfit(format!("the keys {name} and \"{name}\" are the same in JSON")));
        }
    }
    Ok(())
}

fn write_to(writer: &mut WriterJsonSerializer<Vec<u8>>, value: &Value) -> Result<(), Error> {
    let last = match value {
        Value::Null => JsonEvent::Null,
        Value::Bool(truth) => JsonEvent::Boolean(*truth),
        Value::Int(n) => JsonEvent::Number(n.to_string().into()),
        Value::BigInt(bytes) => JsonEvent::Number(decimal(bytes)?.into()),
        Value::Float(x) if x.is_finite() => JsonEvent::Number(format!("{x:?}").into()),
        Value::Float(_) => return Err(unfit("a number that is not finite has no form in JSON")),
        Value::Text(text) => JsonEvent::String(text.into()),
        Value::Bytes(bytes) => {
            writer.serialize_event(JsonEvent::StartArray)?;
            bytes.iter().try_for_each(|&byte| write_to(writer, &Value::Int(byte.into())))?;
            JsonEvent::EndArray
        }
        Value::List(items) | Value::Tuple(items) => {
            writer.serialize_event(JsonEvent::StartArray)?;
            items.iter().try_for_each(|item| write_to(writer, item))?;
            JsonEvent::EndArray
        }
        Value::Map(entries) => {
            check_keys(entries)?;
            writer.serialize_event(JsonEvent::StartObject)?;
            for (key, item) in entries {
                let key = match key {
                    Value::Text(name) => Cow::from(name),
                    other => write(other)?.into(),
                };
                writer.serialize_event(JsonEvent::ObjectKey(key))?;
                write_to(writer, item)?;
            }
            JsonEvent::EndObject
        }
    };
    Ok(writer.serialize_event(last)?)
}
