//! The functions of `string` that take a pattern.

mod items;
mod matcher;
mod searches;
mod sets;
mod substitution;

use super::access::pack;
use super::strings::offset_before;
use super::types::bytes_of;
use super::{NIL, arguments, function, making_several, prices};
use matcher::Matcher;
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, Instalments, direct};
use ozk_kernel::machine::Fault;
use ozk_store::Value;

pub const TABLE: &[Builtin] = &[
    direct("Lua.string.find", Metered(3), find),
    direct("Lua.string.match", Metered(3), |vm, a| {
        let (subject, pattern, from) = subject_and_pattern(vm, a)?;
        first_match(vm, subject, pattern, from, false)
    }),
    direct("Lua.string.gsub", Metered(6), |vm, a| {
        making_several(vm, |vm| substitution::substitute(vm, a))
    }),
    function("Lua.newSearch", 1, Metered(4), searches::begin),
    function("Lua.nextMatch", 1, Metered(4), searches::next_match),
    function("Lua.replacedPiece", 2, Metered(4), substitution::replaced_piece),
    function("Lua.lastPiece", 1, Metered(2), substitution::last_piece),
];

/// The first two arguments, and the offset that the third stands for.
#[inline]
fn subject_and_pattern(vm: &mut Machine, args: &[Value]) -> Result<(Value, Value, usize), Fault> {
    let (subject, pattern) = (arguments::string(vm, args, 1)?, arguments::string(vm, args, 2)?);
    let from = offset_before(arguments::integer_or(vm, args, 3, 1)?, bytes_of(&subject).len());
    Ok((subject, pattern, from))
}

fn first_match(
    vm: &mut Machine,
    subject: Value,
    pattern: Value,
    from: usize,
    gives_place: bool,
) -> BuiltinResult {
    let mut matcher = Matcher::on(&subject);
    matcher.read_pattern(vm, bytes_of(&pattern), true)?;
    if !matcher.search(&mut Instalments::new(vm), from, false)? {
        return Ok(NIL);
    }
    let place = [matcher.found.start + 1, matcher.found.end].map(Value::count);
    matcher.results(vm, if gives_place { &place } else { &[] })
}

fn find(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (subject, pattern, from) = subject_and_pattern(vm, args)?;
    let wanted = bytes_of(&pattern);
    let is_special = |byte: &u8| {
        matches!(byte, b'^' | b'$' | b'*' | b'+' | b'?' | b'.' | b'(' | b'[' | b'%' | b'-')
    };
    vm.pay(prices::BYTES_TESTED.of(wanted.len()))?;
    if !arguments::is_true(args, 4) && wanted.iter().any(is_special) {
        return first_match(vm, subject, pattern, from, true);
    }
    let Some(rest) = bytes_of(&subject).get(from..) else { return Ok(NIL) };
    let skipped = match *wanted {
        [byte] => memchr::memchr(byte, rest),
        _ => memchr::memmem::find(rest, wanted),
    };
    vm.charge(prices::BYTES_TESTED.of(skipped.unwrap_or(rest.len())));
    let Some(skipped) = skipped else { return Ok(NIL) };
    pack(vm, &[from + skipped + 1, from + skipped + wanted.len()].map(Value::count))
}
