//! `gsub`. It is done here at once, unless the replacement has to be called.

use super::matcher::{Capture, Matcher};
use super::searches::Search;
use crate::builtins::access::{INDEX, pack, raw_get};
use crate::builtins::buffer::Buffer;
use crate::builtins::metatables::call_helper;
use crate::builtins::state::Helper;
use crate::builtins::strings::substring;
use crate::builtins::types::{bytes_of, coerced_string, type_name};
use crate::builtins::{NIL, arguments, errors, prices};
use ozk_kernel::Machine;
use ozk_kernel::builtins::{BuiltinResult, Instalments};
use ozk_kernel::machine::Fault;
use ozk_store::{Kind, Value};

static BY_CALLS: Helper = Helper::at("lua.substituteByCalls");

pub fn substitute(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (subject, pattern) = (arguments::string(vm, args, 1)?, arguments::string(vm, args, 2)?);
    let most = arguments::integer_or(vm, args, 4, i64::MAX)?.clamp(0, u32::MAX.into()) as usize;
    let given = arguments::at(args, 3);
    let replacement = given.unwrap_or(NIL);
    let is_table = replacement.is(Kind::Table);
    if replacement.is_procedure() || (is_table && INDEX.of(vm, replacement) != NIL) {
        let search = Search::handle(vm, subject, pattern, 0, true);
        let inputs = [search, replacement, Value::bool(is_table), Value::count(most)];
        return Err(call_helper(vm, &BY_CALLS, &inputs));
    }
    let template = coerced_string(vm, replacement)?;
    if template.is_none() && !is_table {
        return Err(arguments::mistyped(vm, given, 3, "string/function/table"));
    }

    let mut matcher = Matcher::on(&subject);
    let mut text = Buffer::default();
    matcher.read_pattern(vm, bytes_of(&pattern), true)?;
    let most = if matcher.is_anchored() { most.min(1) } else { most };
    let bytes = bytes_of(&subject);
    let template = template.as_ref().map_or(&[][..], bytes_of);
    let mut meter = Instalments::new(vm);
    let mut count = 0;
    let mut copied = 0;
    while count < most && matcher.search(&mut meter, copied, count > 0)? {
        meter.pay(prices::REPLACEMENT + prices::TEMPLATE_BYTES.of(template.len()))?;
        let vm = &mut *meter.vm;
        let found = matcher.found.clone();
        text.push(vm, &bytes[copied..found.start])?;
        if let Some(table) = replacement.as_table() {
            let key = matcher.captured_value(vm, 0)?;
            let item = raw_get(vm, table, key)?;
            push_replacement(vm, &mut text, item, &bytes[found.clone()])?;
        } else {
            push_template(vm, &mut text, template, &matcher, &bytes[found.clone()])?;
        }
        copied = found.end;
        count += 1;
    }
    drop(meter);
    if count == 0 {
        return pack(vm, &[subject, Value::small(0)]);
    }
    text.push(vm, &bytes[copied..])?;
    let text = text.finish(vm)?;
    pack(vm, &[text, Value::count(count)])
}

fn push_template(
    vm: &mut Machine,
    text: &mut Buffer,
    mut template: &[u8],
    matcher: &Matcher,
    matched: &[u8],
) -> Result<(), Fault> {
    while let Some(escape) = template.iter().position(|&byte| byte == b'%') {
        text.push(vm, &template[..escape])?;
        match template.get(escape + 1) {
            Some(b'%') => text.push(vm, b"%")?,
            Some(b'0') => text.push(vm, matched)?,
            Some(digit @ b'1'..=b'9') => match matcher.capture(vm, digit - b'1')? {
                Capture::Text(captured) => text.push(vm, captured)?,
                Capture::Position(position) => _ = text.push_text(vm, position)?,
            },
            _ => return Err(errors::in_library(vm, "invalid use of '%' in replacement string")),
        }
        template = &template[escape + 2..];
    }
    text.push(vm, template)
}

/// Appends what a table or a function has given for the match.
fn push_replacement(
    vm: &mut Machine,
    text: &mut Buffer,
    replacement: Value,
    matched: &[u8],
) -> Result<(), Fault> {
    if !replacement.is_truthy() {
        return text.push(vm, matched);
    }
    if text.push_text(vm, replacement)? {
        return Ok(());
    }
    let type_name = type_name(replacement);
    Err(errors::in_library(vm, format!("invalid replacement value (a {type_name})")))
}

/// Takes a search and the replacement of its last match. Gives that, after the text which led up to it.
pub fn replaced_piece(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let search = Search::of(vm, inputs[0])?;
    let subject = search.subject();
    let mut text = Buffer::default();
    let [passed, matched, _] = search.parts(bytes_of(&subject));
    if passed.is_empty() && inputs[1].is_hashed() {
        return Ok(inputs[1]);
    }
    text.push(vm, passed)?;
    push_replacement(vm, &mut text, inputs[1], matched)?;
    text.finish(vm)
}

/// The text after a search's last match.
pub fn last_piece(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let search = Search::of(vm, inputs[0])?;
    let subject = search.subject();
    let [.., rest] = search.parts(bytes_of(&subject));
    substring(vm, subject, rest)
}
