//! JSON text to and from a guest's values. `serde_json::Value` would round integers past 64 bits.
//! Only the text is handled here. What each value is in JSON is decided by the `ozk` crate's conversions.

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serializer};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use std::collections::BTreeMap;

/// As deep as a result may be.
const DEEPEST: usize = 128;
const LARGEST_RESULT: usize = 16 << 20;

/// Serializes as the value that the text stands for.
pub struct Parsed<T> {
    text: T,
    depth: usize,
}

impl<T> Parsed<T> {
    pub fn new(text: T) -> Parsed<T> {
        Parsed { text, depth: 0 }
    }
}

/// The items of a JSON array. No text at all is no arguments.
pub fn arguments(body: &[u8]) -> Result<Vec<Parsed<&RawValue>>, String> {
    // RFC 8259 lets a reader ignore the byte-order mark that some editors write.
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    if body.trim_ascii().is_empty() {
        return Ok(Vec::new());
    }
    let items: Vec<&RawValue> = serde_json::from_slice(body)
        .map_err(|error| format!("the body must be a JSON array of arguments: {error}"))?;
    Ok(items.into_iter().map(Parsed::new).collect())
}

impl<T: std::ops::Deref<Target = RawValue>> Serialize for Parsed<T> {
    fn serialize<S: Serializer>(&self, target: S) -> Result<S::Ok, S::Error> {
        fn read<'t, T: Deserialize<'t>, E: ser::Error>(text: &'t str) -> Result<T, E> {
            serde_json::from_str(text).map_err(E::custom)
        }
        let text = self.text.get();
        let refuse = <S::Error as ser::Error>::custom::<String>;
        let inner = |text| Parsed::<&RawValue> { text, depth: self.depth + 1 };
        match text.as_bytes().first() {
            Some(b'[' | b'{') if self.depth == DEEPEST => {
                Err(refuse(format!("an argument nests more than {DEEPEST} levels deep")))
            }
            Some(b'[') => target.collect_seq(read::<Vec<_>, _>(text)?.into_iter().map(inner)),
            Some(b'{') => {
                let fields: BTreeMap<String, _> = read(text)?;
                target.collect_map(fields.into_iter().map(|(name, text)| (name, inner(text))))
            }
            Some(b'-' | b'0'..=b'9') if text.contains(['.', 'e', 'E']) => match text.parse() {
                Ok(number) if f64::is_finite(number) => target.serialize_f64(number),
                _ => Err(refuse("a number is too large for a float".into())),
            },
            Some(b'-' | b'0'..=b'9') => match (text.parse(), text.parse(), text.parse()) {
                (Ok(number), ..) => target.serialize_i64(number),
                (_, Ok(number), _) => target.serialize_i128(number),
                (.., Ok(number)) => target.serialize_u128(number),
                _ => Err(refuse("an integer has more than 128 bits".into())),
            },
            _ => read::<serde_json::Value, _>(text)?.serialize(target),
        }
    }
}

/// The value's JSON, unless it is longer than a result may be. No more than that is ever made.
pub fn if_short(value: &impl Serialize) -> Option<Box<RawValue>> {
    struct Bounded(Vec<u8>);
    impl std::io::Write for Bounded {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            if self.0.len() + bytes.len() > LARGEST_RESULT {
                return Err(std::io::ErrorKind::FileTooLarge.into());
            }
            self.0.write(bytes)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let mut text = Bounded(Vec::new());
    serde_json::to_writer(&mut text, value).ok()?;
    RawValue::from_string(String::from_utf8(text.0).ok()?).ok()
}

/// Deserializes any value into its JSON text. The outbox has digests of such text, so if it changed,
/// a relayed call that is under way would run again.
pub struct Printed(pub Vec<u8>);

impl<'de> Deserialize<'de> for Printed {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Printed, D::Error> {
        let mut text = Vec::new();
        Printer(&mut text).deserialize(source).map(|()| Printed(text))
    }
}

struct Printer<'t>(&'t mut Vec<u8>);

impl Printer<'_> {
    fn print<E: de::Error>(self, leaf: impl Serialize) -> Result<(), E> {
        serde_json::to_writer(self.0, &leaf).map_err(E::custom)
    }

    /// Each item has left a comma after it.
    fn close(self, bracket: u8) {
        self.0.pop_if(|last| *last == b',');
        self.0.push(bracket);
    }
}

impl<'de> DeserializeSeed<'de> for Printer<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(Printer(self.0))?;
        if self.0.len() > LARGEST_RESULT {
            let most = LARGEST_RESULT >> 20;
            return Err(de::Error::custom(format_args!("its JSON is longer than {most} MiB")));
        }
        Ok(())
    }
}

macro_rules! leaves {
    ($($method:ident($type:ty))*) => {$(
        fn $method<E: de::Error>(self, leaf: $type) -> Result<(), E> {
            self.print(leaf)
        }
    )*};
}

impl<'de> Visitor<'de> for Printer<'_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a value that has a JSON form")
    }

    leaves! {
        visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_i128(i128) visit_u128(u128)
        visit_str(&str) visit_bytes(&[u8])
    }

    /// serde_json would print `null`.
    fn visit_f64<E: de::Error>(self, number: f64) -> Result<(), E> {
        if !number.is_finite() {
            return Err(E::custom(format_args!("JSON has no number for {number}")));
        }
        self.print(number)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.print(())
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<(), D::Error> {
        self.deserialize(inner)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.0.push(b'[');
        while items.next_element_seed(Printer(self.0))?.is_some() {
            self.0.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        self.0.push(b'{');
        while let Some(name) = fields.next_key::<String>()? {
            Printer(self.0).print(name)?;
            self.0.push(b':');
            fields.next_value_seed(Printer(self.0))?;
            self.0.push(b',');
        }
        self.close(b'}');
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Through a guest that returns its argument.
    fn echo(argument: &str) -> Result<String, String> {
        let source = "functor export echo:Echo define fun {Echo X} X end end";
        let program = ozk::Program::compile("echo.oz", source).unwrap();
        let body = format!("[{argument}]");
        let result = program
            .start(&ozk::Options::new())
            .unwrap()
            .call::<Printed>("echo", ozk::Spread(&arguments(body.as_bytes())?));
        result.map(|text| String::from_utf8(text.0).unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn values_come_back_as_they_went() {
        let deep = "[".repeat(DEEPEST) + &"]".repeat(DEEPEST);
        let texts = [
            r#"[null,true,-1,0.1,1.0,"a,\"é\n",[],{},[[","]],{"a":{"b,":[1]},"c":2}]"#,
            "170141183460469231731687303715884105728",
            "-9223372036854775809",
            "2.2250738585072014e-308",
            &deep,
        ];
        for text in texts {
            assert_eq!(echo(text).as_deref(), Ok(text));
        }
    }

    #[test]
    fn a_byte_order_mark_is_ignored() {
        assert_eq!(arguments("\u{feff}[1, 2]".as_bytes()).map(|given| given.len()), Ok(2));
    }

    #[test]
    fn what_cannot_cross_is_refused() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        let cases = [
            (nested(DEEPEST + 1), "128 levels"),
            (nested(20_000), "128 levels"),
            ("9".repeat(40), "128 bits"),
            ("1e999".into(), "too large"),
            ("1,".into(), "JSON array"),
        ];
        for (text, reason) in cases {
            assert!(echo(&text).unwrap_err().contains(reason), "{reason}");
        }
    }

    #[test]
    fn nothing_longer_than_a_result_is_made() {
        let letters = "x".repeat(LARGEST_RESULT - 1);
        assert_eq!(if_short(&&letters[1..]).unwrap().get().len(), LARGEST_RESULT);
        assert!(if_short(&letters).is_none());
    }
}
