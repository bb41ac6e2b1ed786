//! `Hash`, `Base64`, `Hex` and `Url`. They take text as UTF-8, and a byte string as it is.

use super::*;
use crate::builtins::data::{flatten_input, make_bytes};
use crate::everyday::{coding, hash};
use num_bigint::BigInt;
use ozk_store::Kind;

pub(super) const TABLE: &[Builtin] = &[
    function("Hash.sha256", 1, Metered(80), |vm, args| {
        let [message] = byte_inputs(vm, args)?;
        let sum = hash::sha256(&message, &mut Instalments::new(vm))?;
        make_bytes(vm, &sum)
    }),
    function("Hash.hmacSha256", 2, Metered(250), |vm, args| {
        let [key, message] = byte_inputs(vm, args)?;
        let sum = hash::hmac_sha256(&key, &message, &mut Instalments::new(vm))?;
        make_bytes(vm, &sum)
    }),
    test("Hash.isHmacSha256", 3, Metered(250), |vm, args| {
        let [key, message, tag] = byte_inputs(vm, args)?;
        hash::is_hmac_sha256(&key, &message, &tag, &mut Instalments::new(vm)).map(Value::bool)
    }),
    function("Hash.fast", 1, Metered(16), |vm, args| {
        let [message] = byte_inputs(vm, args)?;
        Ok(vm.store.big_int(&BigInt::from(hash::fast(&message))))
    }),
    function("Base64.encode", 1, Metered(16), |vm, args| encode(vm, args, coding::to_base64)),
    function("Base64.encodeForUrl", 1, Metered(16), |vm, args| {
        encode(vm, args, coding::to_base64_for_url)
    }),
    function("Base64.decode", 1, Metered(16), |vm, args| {
        let bytes = decode(vm, args, "Base64.decode", coding::from_base64)?;
        make_bytes(vm, &bytes)
    }),
    function("Hex.encode", 1, Metered(16), |vm, args| encode(vm, args, coding::to_hex)),
    function("Hex.decode", 1, Metered(16), |vm, args| {
        let bytes = decode(vm, args, "Hex.decode", coding::from_hex)?;
        make_bytes(vm, &bytes)
    }),
    function("Url.encode", 1, Metered(16), |vm, args| encode(vm, args, coding::to_url_part)),
    function("Url.decode", 1, Metered(16), |vm, args| {
        let text = decode(vm, args, "Url.decode", coding::from_url_part)?;
        make_text(vm, &text)
    }),
];

enum Bytes {
    /// A byte string or a compact string, which is not copied.
    Lent(Value),
    Owned(Vec<u8>),
}

impl std::ops::Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Bytes::Lent(value) => {
                value.as_byte_string().or(value.as_text().map(str::as_bytes)).unwrap_or(&[])
            }
            Bytes::Owned(bytes) => bytes,
        }
    }
}

/// The first inputs, which have to fit in memory together. The price covers a few passes over them.
fn byte_inputs<const N: usize>(vm: &mut Machine, args: &[Value]) -> Result<[Bytes; N], Fault> {
    let mut meter = Instalments::reading(vm, Dialect::Text);
    let mut inputs = [const { Bytes::Owned(Vec::new()) }; N];
    for ((input, &value), position) in inputs.iter_mut().zip(args).zip(1..) {
        *input = if value.is(Kind::ByteString) || value.is(Kind::Text) {
            Bytes::Lent(value)
        } else {
            let mut bytes = Vec::new();
            flatten_input(&mut meter, value, position, &mut bytes)?;
            meter.held += bytes.len();
            Bytes::Owned(bytes)
        };
        meter.pay(prices::BYTES_SCANNED.of(input.len()))?;
    }
    Ok(inputs)
}

fn encode(vm: &mut Machine, args: &[Value], code: fn(&[u8]) -> String) -> BuiltinResult {
    let [bytes] = byte_inputs(vm, args)?;
    vm.check_scratch((1 + coding::MOST_GROWTH) * bytes.len())?;
    vm.check_room(bytes.len())?;
    vm.pay(prices::BYTES_CODED.of(bytes.len()))?;
    make_text(vm, &code(&bytes))
}

fn decode<T>(
    vm: &mut Machine,
    args: &[Value],
    operation: &str,
    read: fn(&[u8]) -> Result<T, Malformed>,
) -> Result<T, Fault> {
    let [text] = byte_inputs(vm, args)?;
    // The text may be a copy, and so may what is left of it without its white space.
    vm.check_scratch(3 * text.len())?;
    vm.pay(prices::BYTES_CODED.of(text.len()))?;
    read(&text).map_err(|reason| refuse(vm, operation, reason, args[0]))
}
