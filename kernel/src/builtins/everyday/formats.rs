//! `Text.format`: Oz's values as the arguments of [`crate::everyday::format`].

use super::*;
use crate::builtins::costs::too_large;
use crate::builtins::data::{Str, big, metered_string};
use crate::everyday::format::{Directive, Piece, Wants, next_piece};
use crate::print::Meter;
use num_traits::ToPrimitive;

pub(super) const TABLE: &[Builtin] = &[function("Text.format", 2, Metered(16), format)];

/// One long argument may be given any number of times, and a trusted program has no limits.
const LONGEST: usize = 1 << 30;

fn format(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let format = text_input(vm, args[0], 1)?;
    let arguments = list_of(vm, args[1], 2, &"finite List", |item| need(item).map(Some))?;
    let text =
        write_all(&mut Instalments::reading(vm, Dialect::Text), args[0], &format, &arguments)?;
    make_text(vm, &text)
}

fn write_all(
    meter: &mut Instalments,
    source: Value,
    mut format: &str,
    arguments: &[Value],
) -> Result<String, Fault> {
    let unfit = |meter: &mut Instalments, reason| refuse(meter.vm, "Text.format", reason, source);
    let (mut text, mut used) = (String::new(), 0);
    while let Some(piece) = next_piece(&mut format).map_err(|reason| unfit(meter, reason))? {
        meter.held = text.len();
        match piece {
            Piece::Literal(literal) => {
                meter.charge(prices::STRING_PART, literal.len())?;
                text.push_str(literal);
            }
            Piece::Directive(directive) => {
                let Some(&argument) = arguments.get(used) else {
                    let reason = format!("it needs more arguments than the {used} given");
                    return Err(unfit(meter, Malformed(reason)));
                };
                used += 1;
                if let Err(wanted) = write(meter, &mut text, directive, argument)? {
                    let reason = format!("argument {used} must be {wanted}");
                    return Err(unfit(meter, Malformed(reason)));
                }
            }
        }
        if text.len() > LONGEST {
            return Err(too_large(meter.vm, "text"));
        }
    }
    if used < arguments.len() {
        let reason = format!("it uses {used} of the {} arguments given", arguments.len());
        return Err(unfit(meter, Malformed(reason)));
    }
    Ok(text)
}

/// The inner error says what the argument should have been.
fn write(
    meter: &mut Instalments,
    text: &mut String,
    directive: Directive,
    argument: Value,
) -> Result<Result<(), &'static str>, Fault> {
    let padding = directive.most_padding();
    meter.charge(prices::DIRECTIVE + prices::BYTES_SCANNED.of(padding), padding)?;
    match directive.wants {
        Wants::Integer { radix } if argument.is_int() => {
            directive.write_integer(text, &numeral(meter, argument, radix)?)
        }
        Wants::Integer { .. } => return Ok(Err("an integer")),
        Wants::Float => {
            let x = match argument.as_float() {
                Some(x) => x,
                None if argument.is_int() => {
                    big(meter.vm, argument, 2, &"Int")?.to_f64().unwrap_or(f64::NAN)
                }
                None => return Ok(Err("a number")),
            };
            meter.pay(prices::FLOAT_FORMATTED + prices::FLOAT_DIGITS.of(directive.digits_of(x)))?;
            directive.write_float(text, x);
        }
        Wants::Char => {
            let Some(c) = argument.as_char() else { return Ok(Err("a character")) };
            directive.write_text(text, c.encode_utf8(&mut [0; 4]));
        }
        Wants::Text if let Some(truth) = argument.as_bool() => {
            directive.write_text(text, &truth.to_string())
        }
        Wants::Text => match metered_string(meter, argument, 2) {
            Err(Fault::Type { .. }) => return Ok(Err("a virtual string or a boolean")),
            part => {
                let part = part?;
                meter.charge(0, part.len())?;
                directive.write_text(text, &part);
            }
        },
    }
    Ok(Ok(()))
}

fn numeral(meter: &mut Instalments, int: Value, radix: u32) -> Result<Str, Fault> {
    if radix == 10 {
        return metered_string(meter, int, 2);
    }
    // The others are powers of two, which take linear time.
    let most_digits = 64 * int.words().max(1) / radix.ilog2() as usize;
    meter.charge(prices::BYTES_CODED.of(most_digits), 2 * most_digits)?;
    Ok(Str::Owned(int.as_big_int().unwrap_or_default().to_str_radix(radix)))
}
