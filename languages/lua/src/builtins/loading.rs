//! Compiling a chunk while a program runs.

use super::access::pack;
use super::types::new_string;
use super::{NIL, function, levels, prices};
use crate::syntax::SyntaxError;
use crate::{lower, parser};
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, flexible};
use ozk_kernel::code::link;
use ozk_kernel::machine::Fault;
use ozk_kernel::{Library, Machine, compile_within};
use ozk_store::Value;

pub const TABLE: &[Builtin] = &[
    flexible("Lua.compile", Metered(200), compile),
    function("Lua.refusalToLoad", 2, Metered(4), refusal_to_load),
    function("Lua.textOfFile", 1, Metered(4), |vm, a| {
        let file = a[0].as_hashed().unwrap_or_default();
        vm.check_scratch(BYTES_PER_CHARACTER * file.len())?;
        vm.pay(prices::NUMERAL_BYTES.of(file.len()))?;
        new_string(vm, &crate::files::text_of(file))
    }),
];

/// Upper bounds on what the front end takes.
const BYTES_PER_WORD: usize = 500;
const BYTES_PER_CHARACTER: usize = 8;
/// A message shows this much of a chunk that is its own name.
const LONGEST_EXCERPT: usize = 45;
const LONGEST_NAME: usize = 4096;

/// The name that messages show. `=name` and `@file` stand for themselves, and any other is the source.
fn shown_name(name: &[u8]) -> String {
    let lossy = |bytes: &[u8], most: usize| {
        String::from_utf8_lossy(&bytes[..bytes.len().min(most)]).into_owned()
    };
    match name {
        [b'=', name @ ..] => lossy(name, levels::LONGEST_SOURCE),
        [b'@', file @ ..] => lossy(&file[file.len().saturating_sub(LONGEST_NAME)..], LONGEST_NAME),
        _ => {
            let line = name[..name.len().min(LONGEST_NAME)]
                .split(|&byte| byte == b'\n')
                .next()
                .unwrap_or(name);
            let is_whole = line.len() == name.len() && name.len() < LONGEST_EXCERPT;
            format!(
                "[string \"{}{}\"]",
                lossy(line, LONGEST_EXCERPT),
                if is_whole { "" } else { "..." }
            )
        }
    }
}

/// Takes the source and the mode. Gives the reason why it is not loaded, or `nil`.
fn refusal_to_load(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    const ESCAPE: u8 = 27;
    let mode = inputs[1].as_hashed().unwrap_or(b"");
    let mode = String::from_utf8_lossy(&mode[..mode.len().min(LONGEST_EXCERPT)]).into_owned();
    let is_binary = inputs[0].as_hashed().is_some_and(|source| source.starts_with(&[ESCAPE]));
    let reason = if is_binary && mode.contains('b') {
        "attempt to load a binary chunk (ozk loads only text)".to_owned()
    } else if is_binary {
        format!("attempt to load a binary chunk (mode is '{mode}')")
    } else if mode.contains('t') {
        return Ok(NIL);
    } else {
        format!("attempt to load a text chunk (mode is '{mode}')")
    };
    new_string(vm, reason.as_bytes())
}

/// Takes the source and its name. Gives a function from `_ENV` to the chunk, or `nil` and the reason.
fn compile(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let [source, name] =
        [0, 1].map(|index| args.get(index).and_then(Value::as_hashed).unwrap_or(b""));
    vm.pay(prices::NUMERAL_BYTES.of(source.len()))?;
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let words = source
        .chunk_by(|left, right| is_letter(left) && is_letter(right))
        .filter(|word| !word[0].is_ascii_whitespace());
    let bytes = BYTES_PER_WORD * words.count() + BYTES_PER_CHARACTER * source.len();
    vm.check_scratch(bytes)?;
    vm.pay(prices::COMPILER_BYTES.of(bytes))?;

    let name = shown_name(name);
    match build(vm, source, &name)? {
        Ok(maker) => Ok(maker),
        Err(error) => {
            let message = format!("{}:{}: {error}", levels::short_source(&name), error.place.line);
            let message = new_string(vm, message.as_bytes())?;
            pack(vm, &[NIL, message])
        }
    }
}

fn build(vm: &mut Machine, source: &[u8], name: &str) -> Result<Result<Value, SyntaxError>, Fault> {
    let program = match parser::parse(source, 0) {
        Ok(chunk) => lower::loadable(&chunk, name.to_owned()),
        Err(error) => return Ok(Err(error)),
    };
    // The compiler may take as many bytes as both the fuel and the memory that are left allow.
    let room_by_fuel = prices::COMPILER_BYTES.bought_by(vm.fuel_left());
    let room_by_memory = vm.store.scratch_limit();
    let room = room_by_fuel.min(room_by_memory);
    let library = Library::default();
    let compiled = compile_within(&program, &library, room);
    ozk_source::discard(program);
    let unit = match compiled {
        Ok((unit, bytes)) => {
            vm.charge(prices::COMPILER_BYTES.of(bytes));
            unit
        }
        // Asking for twice as much keeps the attempts few.
        Err(error) if error.is_too_large && room_by_fuel < room_by_memory => {
            return Err(Fault::Fuel(
                2 * (vm.fuel_left() + prices::COMPILER_BYTES.of(BYTES_PER_WORD * source.len())),
            ));
        }
        Err(error) if error.is_too_large => return Err(Fault::Scratch(room.saturating_mul(2))),
        Err(error) => return Ok(Err(SyntaxError::new(error.message, error.place))),
    };
    let linked =
        link(unit, &library).map_err(|invalid| SyntaxError::new(invalid.0, Default::default()));
    Ok(linked.map(|linked| linked.entry(&mut vm.store).expect("a maker captures nothing")))
}
