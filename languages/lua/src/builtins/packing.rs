//! `string.pack`, `unpack` and `packsize`. Native sizes and order are those of x86-64 on every
//! machine, so that a program means the same wherever it is restored.

use super::access::{MOST_RESULTS, pack};
use super::buffer::Buffer;
use super::strings::offset_before;
use super::types::{LONGEST_STRING, bytes_of, new_string};
use super::{arguments, errors, making_several, prices};
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::Value;

pub const TABLE: &[Builtin] = &[
    direct("Lua.string.pack", Metered(3), pack_values),
    direct("Lua.string.packsize", Metered(2), packed_size),
    direct("Lua.string.unpack", Metered(3), |vm, a| making_several(vm, |vm| unpack_values(vm, a))),
];

const WIDEST_INTEGER: usize = size_of::<u128>();
const NATIVE_ALIGNMENT: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Signed,
    Unsigned,
    Float,
    /// A string of just its size.
    Fixed,
    /// A string after its length. The size is that of the length.
    Counted,
    /// A string that a zero ends.
    Terminated,
    /// Bytes that stand for no value, if any.
    Filler,
}

struct Field {
    sort: Sort,
    size: usize,
    /// The bytes before it, for its alignment.
    padding: usize,
}

struct Format<'f> {
    rest: &'f [u8],
    is_big_endian: bool,
    most_alignment: usize,
}

impl<'f> Format<'f> {
    fn new(vm: &mut Machine, text: &'f Value) -> Result<Format<'f>, Fault> {
        let rest = bytes_of(text);
        vm.pay(prices::PACKING_OPTIONS.of(rest.len()))?;
        Ok(Format { rest, is_big_endian: false, most_alignment: 1 })
    }

    fn take_letter(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied().filter(|&letter| letter != 0)
    }

    /// Digits that would make it too large for a size are left where they are.
    fn take_number(&mut self) -> Option<usize> {
        let mut number = None;
        while let [digit @ b'0'..=b'9', rest @ ..] = self.rest
            && number.unwrap_or(0) <= (LONGEST_STRING - 9) / 10
        {
            number = Some(10 * number.unwrap_or(0) + usize::from(digit - b'0'));
            self.rest = rest;
        }
        number
    }

    fn take_width(&mut self, vm: &mut Machine, default: usize) -> Result<usize, Fault> {
        match self.take_number().unwrap_or(default) {
            width @ 1..=WIDEST_INTEGER => Ok(width),
            width => Err(errors::in_library(
                vm,
                format!("integral size ({width}) out of limits [1,{WIDEST_INTEGER}]"),
            )),
        }
    }

    /// The sort and the size of the option with that letter. A setting takes effect.
    fn option(&mut self, vm: &mut Machine, letter: u8) -> Result<(Sort, usize), Fault> {
        let integer = if letter.is_ascii_lowercase() { Sort::Signed } else { Sort::Unsigned };
        Ok(match letter {
            b'b' | b'B' => (integer, 1),
            b'h' | b'H' => (integer, 2),
            b'i' | b'I' => (integer, self.take_width(vm, 4)?),
            b'l' | b'L' | b'j' | b'J' | b'T' => (integer, 8),
            b'f' => (Sort::Float, 4),
            b'd' | b'n' => (Sort::Float, 8),
            b's' => (Sort::Counted, self.take_width(vm, 8)?),
            b'z' => (Sort::Terminated, 0),
            b'c' => match self.take_number() {
                Some(size) => (Sort::Fixed, size),
                None => return Err(errors::in_library(vm, "missing size for format option 'c'")),
            },
            b'x' => (Sort::Filler, 1),
            b' ' | b'X' => (Sort::Filler, 0),
            b'<' | b'>' | b'=' => {
                self.is_big_endian = letter == b'>';
                (Sort::Filler, 0)
            }
            b'!' => {
                self.most_alignment = self.take_width(vm, NATIVE_ALIGNMENT)?;
                (Sort::Filler, 0)
            }
            _ => {
                let letter = char::from(letter);
                return Err(errors::in_library(vm, format!("invalid format option '{letter}'")));
            }
        })
    }

    /// The next field, which so many bytes come before.
    fn next(&mut self, vm: &mut Machine, offset: usize) -> Result<Option<Field>, Fault> {
        let Some(letter) = self.take_letter() else { return Ok(None) };
        let (sort, size) = self.option(vm, letter)?;
        let alignment = match letter {
            b'c' => 1,
            b'X' => match self.take_letter().map(|model| self.option(vm, model)).transpose()? {
                Some((sort, size @ 1..)) if sort != Sort::Fixed => size,
                _ => return Err(arguments::bad(vm, 1, "invalid next option for option 'X'")),
            },
            _ => size,
        };
        let alignment = alignment.clamp(1, self.most_alignment);
        if !alignment.is_power_of_two() {
            return Err(arguments::bad(vm, 1, "format asks for alignment not power of 2"));
        }
        Ok(Some(Field { sort, size, padding: offset.next_multiple_of(alignment) - offset }))
    }

    fn write(
        &self,
        vm: &mut Machine,
        text: &mut Buffer,
        bits: i128,
        size: usize,
    ) -> Result<(), Fault> {
        if self.is_big_endian {
            text.push(vm, &bits.to_be_bytes()[WIDEST_INTEGER - size..])
        } else {
            text.push(vm, &bits.to_le_bytes()[..size])
        }
    }

    fn read(&self, bytes: &[u8]) -> u128 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    /// An unsigned one may fill all 64 bits.
    fn read_integer(&self, vm: &mut Machine, bytes: &[u8], sort: Sort) -> Result<i64, Fault> {
        let bits = self.read(bytes);
        let spare = 8 * (WIDEST_INTEGER - bytes.len());
        let int = match sort {
            Sort::Signed => i64::try_from((bits << spare) as i128 >> spare).ok(),
            _ => u64::try_from(bits).ok().map(u64::cast_signed),
        };
        int.ok_or_else(|| {
            let size = bytes.len();
            errors::in_library(vm, format!("{size}-byte integer does not fit into Lua Integer"))
        })
    }
}

fn fits(unsigned: u64, size: usize) -> bool {
    size >= 8 || unsigned >> (8 * size) == 0
}

fn pack_values(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let options = arguments::string(vm, args, 1)?;
    let mut format = Format::new(vm, &options)?;
    let mut text = Buffer::default();
    let mut position = 1;
    while let Some(Field { sort, size, padding }) = format.next(vm, text.length())? {
        text.fill(vm, 0, padding)?;
        position += usize::from(sort != Sort::Filler);
        let require = |vm: &mut Machine, holds: bool, reason: &str| {
            if holds { Ok(()) } else { Err(arguments::bad(vm, position, reason)) }
        };
        // The reference implementation says that a missing value is `nil`.
        if position > args.len() {
            let is_number = matches!(sort, Sort::Signed | Sort::Unsigned | Sort::Float);
            let expected = if is_number { "number" } else { "string" };
            return Err(arguments::mistyped(vm, Some(super::NIL), position, expected));
        }
        match sort {
            Sort::Filler => text.fill(vm, 0, size)?,
            Sort::Signed => {
                let int = arguments::integer(vm, args, position)?;
                let magnitude = if int < 0 { !int } else { int };
                require(vm, fits(2 * magnitude as u64, size), "integer overflow")?;
                format.write(vm, &mut text, int.into(), size)?;
            }
            Sort::Unsigned => {
                let int = arguments::integer(vm, args, position)? as u64;
                require(vm, fits(int, size), "unsigned overflow")?;
                format.write(vm, &mut text, int.into(), size)?;
            }
            Sort::Float => {
                let float = arguments::number(vm, args, position)?.as_float();
                let bits =
                    if size == 4 { (float as f32).to_bits().into() } else { float.to_bits() };
                format.write(vm, &mut text, bits.into(), size)?;
            }
            Sort::Fixed | Sort::Counted | Sort::Terminated => {
                let string = arguments::string(vm, args, position)?;
                let bytes = bytes_of(&string);
                let mut zeros = 0;
                if sort == Sort::Fixed {
                    require(vm, bytes.len() <= size, "string longer than given size")?;
                    zeros = size - bytes.len();
                } else if sort == Sort::Counted {
                    let reason = "string length does not fit in given size";
                    require(vm, fits(bytes.len() as u64, size), reason)?;
                    format.write(vm, &mut text, bytes.len() as i128, size)?;
                } else {
                    vm.pay(prices::BYTES.of(bytes.len()))?;
                    require(vm, !bytes.contains(&0), "string contains zeros")?;
                    zeros = 1;
                }
                text.push(vm, bytes)?;
                text.fill(vm, 0, zeros)?;
            }
        }
    }
    text.finish(vm)
}

fn packed_size(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let options = arguments::string(vm, args, 1)?;
    let mut format = Format::new(vm, &options)?;
    let mut total = 0;
    while let Some(Field { sort, size, padding }) = format.next(vm, total)? {
        if matches!(sort, Sort::Counted | Sort::Terminated) {
            return Err(arguments::bad(vm, 1, "variable-length format"));
        }
        total += padding + size;
        if total > LONGEST_STRING {
            return Err(arguments::bad(vm, 1, "format result too large"));
        }
    }
    Ok(Value::count(total))
}

fn unpack_values(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (options, data) = (arguments::string(vm, args, 1)?, arguments::string(vm, args, 2)?);
    let mut format = Format::new(vm, &options)?;
    let data = bytes_of(&data);
    let offset = offset_before(arguments::integer_or(vm, args, 3, 1)?, data.len());
    let Some(mut rest) = data.get(offset..) else {
        return Err(arguments::bad(vm, 3, "initial position out of string"));
    };
    let too_short = |vm: &mut Machine| arguments::bad(vm, 2, "data string too short");
    let mut results = values::List::new();
    while let Some(Field { sort, size, padding }) = format.next(vm, data.len() - rest.len())? {
        let bytes = &rest.split_off(..padding + size).ok_or_else(|| too_short(vm))?[padding..];
        if results.len() == MOST_RESULTS {
            return Err(errors::in_library(vm, "stack overflow (too many results)"));
        }
        vm.check_room(8 * results.len())?;
        results.push(match sort {
            Sort::Filler => continue,
            Sort::Signed | Sort::Unsigned => {
                let int = format.read_integer(vm, bytes, sort)?;
                vm.store.int(int)
            }
            Sort::Float if size == 4 => {
                vm.store.float(f32::from_bits(format.read(bytes) as u32).into())
            }
            Sort::Float => vm.store.float(f64::from_bits(format.read(bytes) as u64)),
            Sort::Fixed => new_string(vm, bytes)?,
            Sort::Counted => {
                let length = format.read_integer(vm, bytes, sort)? as usize;
                let string = rest.split_off(..length).ok_or_else(|| too_short(vm))?;
                new_string(vm, string)?
            }
            Sort::Terminated => {
                let length = memchr::memchr(0, rest);
                vm.charge(prices::BYTES.of(length.unwrap_or(rest.len())));
                let Some(length) = length else {
                    return Err(arguments::bad(vm, 2, "unfinished string for format 'z'"));
                };
                let string = new_string(vm, &rest[..length])?;
                rest = &rest[length + 1..];
                string
            }
        });
    }
    results.push(Value::count(data.len() - rest.len() + 1));
    pack(vm, &results)
}
