//! `Regex`. The first input is the text, and the second the pattern.

use super::*;
use crate::builtins::costs::reserve;
use crate::everyday::Failure;
use crate::everyday::regex::{self, Cursor, Regex, Template};
use crate::print::Meter;
use ozk_store::{Note, Store};
use std::ops::Range;

pub(super) const TABLE: &[Builtin] = &[
    test("Regex.test", 2, Metered(16), |vm, args| {
        let [text, pattern] = text_inputs(vm, args)?;
        with_regex(vm, "Regex.test", args[1], &pattern, |regex, meter| {
            regex.is_found_in(&text, meter).map(Value::bool).map_err(Failure::Refused)
        })
    }),
    function("Regex.find", 2, Metered(32), |vm, args| {
        let matches = search(vm, args, "Regex.find", Wanted::First)?;
        Ok(matches.as_cons().map_or(Value::FALSE, |(first, _)| first))
    }),
    function("Regex.findAll", 2, Metered(32), |vm, args| {
        search(vm, args, "Regex.findAll", Wanted::All)
    }),
    function("Regex.split", 2, Metered(32), |vm, args| {
        search(vm, args, "Regex.split", Wanted::Gaps)
    }),
    function("Regex.pieces", 2, Metered(32), |vm, args| {
        search(vm, args, "Regex.replace", Wanted::GapsAndMatches)
    }),
    function("Regex.replace", 3, Metered(32), replace),
    function("Regex.escape", 1, Metered(8), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        vm.check_scratch(3 * text.len())?;
        vm.pay(prices::BYTES_ESCAPED.of(text.len()))?;
        make_text(vm, &regex::escape(&text))
    }),
];

/// The most that a kell's recent patterns take, in bytes, and as a fraction of what a step may.
const KEPT_BYTES: usize = 8 << 20;
const KEPT_FRACTION: usize = 16;
/// The words for a compact string's header and padding, and its place in a record or a list.
const WORDS_PER_TEXT: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    First,
    All,
    /// The texts before, between and after the matches.
    Gaps,
    GapsAndMatches,
}

/// Does `work` with the compiled pattern, which the kell then keeps among its recent ones. `source`
/// is the input that `pattern` was read from, for an error.
fn with_regex<T>(
    vm: &mut Machine,
    operation: &str,
    source: Value,
    pattern: &str,
    work: impl FnOnce(&mut Regex, &mut Instalments) -> Result<T, Failure<Fault>>,
) -> Result<T, Fault> {
    let known = vm.tables().patterns.take(pattern);
    let mut meter = Instalments::new(vm);
    let regex = known.map_or_else(|| Regex::new(pattern, &mut meter).map(Box::new), Ok);
    let outcome = regex.and_then(|mut regex| {
        let outcome = work(&mut regex, &mut meter);
        let most_bytes = KEPT_BYTES.min(meter.vm.store.scratch_limit() / KEPT_FRACTION);
        meter.vm.tables().patterns.keep(regex, most_bytes);
        outcome
    });
    drop(meter);
    outcome.map_err(|failure| match failure {
        Failure::Malformed(reason) => refuse(vm, operation, reason, source),
        Failure::Refused(fault) => fault,
    })
}

/// The bytes of each text that a search gives, in order.
#[derive(Default)]
struct Found {
    spans: Vec<Option<Range<usize>>>,
    /// The name of each group, if it has one.
    names: Vec<Option<String>>,
}

fn search(vm: &mut Machine, args: &[Value], operation: &str, wanted: Wanted) -> BuiltinResult {
    let [text, pattern] = text_inputs(vm, args)?;
    let text: &str = &text;
    let has_gaps = matches!(wanted, Wanted::Gaps | Wanted::GapsAndMatches);
    let found = with_regex(vm, operation, args[1], &pattern, |regex, meter| {
        let mut found = Found::default();
        let mut cursor = Cursor::default();
        let mut gap_start = 0;
        while let Some(next) =
            regex.next_match(text, &mut cursor, meter).map_err(Failure::Refused)?
        {
            if has_gaps {
                found.spans.push(Some(gap_start..next.start));
                gap_start = next.end;
            }
            if wanted != Wanted::Gaps {
                found.spans.extend(regex.groups(text, next, meter)?);
            }
            meter.charge(0, size_of_val(&found.spans[..])).map_err(Failure::Refused)?;
            if wanted == Wanted::First {
                break;
            }
        }
        if has_gaps {
            found.spans.push(Some(gap_start..text.len()));
        }
        if wanted != Wanted::Gaps && !found.spans.is_empty() {
            found.names = regex.group_names().map(|name| name.map(String::from)).collect();
        }
        Ok(found)
    })?;
    let words = |span: &Option<Range<usize>>| {
        WORDS_PER_TEXT + Store::words_for_text(span.as_ref().map_or(0, Range::len))
    };
    reserve(vm, found.spans.iter().map(words).sum())?;
    vm.pay(prices::REGEX_GROUPS_NAMED.of(found.names.len()))?;
    Ok(make_list(&mut vm.store, text, &found, has_gaps))
}

/// A match is `match(0:Whole ...)`, with each group under its name or else its number.
fn make_list(store: &mut Store, text: &str, found: &Found, has_gaps: bool) -> Value {
    let feature = |(group, name): (usize, &Option<String>)| {
        (name.as_ref().map_or(Value::count(group), |name| store.atom(name)), group)
    };
    let mut features: Vec<(Value, usize)> = found.names.iter().enumerate().map(feature).collect();
    features.sort_by(|a, b| a.0.compare_keys(b.0));
    let layout = store.layout(Value::atom("match"), features.iter().map(|&(feature, _)| feature));

    let part = |span: &Option<Range<usize>>| {
        span.clone().and_then(|bytes| text.get(bytes)).map_or(Value::UNIT, |part| store.text(part))
    };
    let parts: Vec<Value> = found.spans.iter().map(part).collect();
    let mut items = Vec::new();
    // Each run is a gap if those are wanted, and then the groups of a match, but for the last gap.
    for run in parts.chunks((usize::from(has_gaps) + features.len()).max(1)) {
        let (gap, groups) = run.split_at(usize::from(has_gaps));
        items.extend_from_slice(gap);
        if !groups.is_empty() {
            let record = store.record_with(layout, |index| groups[features[index].1]);
            items.push(store.with_note(record, Note::Map));
        }
    }
    store.list(items)
}

fn replace(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    const OPERATION: &str = "Regex.replace";
    let [text, pattern, template] = text_inputs(vm, args)?;
    let dollars = template.bytes().filter(|&byte| byte == b'$').count();
    vm.check_scratch(Template::BYTES_PER_DOLLAR * dollars)?;
    vm.pay(prices::DIRECTIVE * dollars as u64)?;
    let replaced = with_regex(vm, OPERATION, args[1], &pattern, |regex, meter| {
        let template = Template::new(&template, regex)
            .map_err(|reason| Failure::Refused(refuse(meter.vm, OPERATION, reason, args[2])))?;
        regex.replace(&text, &template, meter)
    })?;
    make_text(vm, &replaced)
}
