//! Values with the state that is in them, for a person who looks into a program.

use super::{Allowance, Limits, Meter, Style, most_fuel, render, show, tree};
use crate::builtins::objects::{ATTRIBUTES, CLASS, FIRST_ATTRIBUTE, table};
use ozk_store::{HashMap, Kind, Value};

/// The first parts of a cell, a dictionary, an array or an object.
#[derive(Clone)]
pub struct Inside {
    /// The text before the parts, such as `<Cell:`.
    pub(super) opening: String,
    /// Each with its key, if it has one.
    pub(super) parts: Vec<(Option<Value>, Value)>,
    pub(super) is_whole: bool,
}

/// Prints values with their state. It must not be used once the store has changed.
pub struct StatePrinter {
    limits: Limits,
    allowance: Allowance,
    /// Finding a dictionary's first keys means reading all, so that is done once.
    dictionaries: HashMap<Value, Inside>,
}

impl StatePrinter {
    pub fn new(limits: Limits) -> StatePrinter {
        StatePrinter { limits, allowance: Allowance(0), dictionaries: HashMap::default() }
    }

    /// As [`show`], but a cell is `<Cell: 5>`, and a dictionary `<Dictionary of 2: a:1 b:2>`.
    pub fn show(&mut self, value: Value) -> String {
        self.allowance = Allowance(most_fuel(self.limits));
        let (style, mut text) = (Style { verbose: false, ..Style::default() }, String::new());
        if render(value, self.limits, style, self, &mut text).is_err() {
            text.push_str(tree::ELLIPSIS);
        }
        text
    }
}

fn first_of(
    opening: String,
    parts: impl ExactSizeIterator<Item = (Option<Value>, Value)>,
    width: usize,
) -> Inside {
    Inside { opening, is_whole: parts.len() <= width, parts: parts.take(width).collect() }
}

fn counted(kind: &str, count: usize) -> String {
    format!("<{kind} of {count}{}", if count > 0 { ":" } else { "" })
}

impl Meter for StatePrinter {
    type Refusal = ();

    fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), ()> {
        self.allowance.charge(fuel, bytes)
    }

    fn inside(&mut self, value: Value) -> Option<Inside> {
        let (width, slot) = (self.limits.width, |slot| (None, value.slot(slot)));
        Some(match value.kind() {
            Kind::Cell => first_of("<Cell:".into(), (0..1).map(slot), width),
            Kind::Array => {
                let elements = (1..value.slot_count()).map(slot);
                first_of(counted("Array", elements.len()), elements, width)
            }
            Kind::Dictionary => {
                let dictionary = value.as_dictionary()?;
                let first = self.dictionaries.entry(value).or_insert_with(|| {
                    let entries =
                        dictionary.entries().into_iter().map(|(key, item)| (Some(key), item));
                    first_of(counted("Dictionary", entries.len()), entries, width)
                });
                first.clone()
            }
            Kind::Object => {
                let names = table(value.slot(CLASS), ATTRIBUTES)?.layout();
                let attribute =
                    |place| (Some(names.feature(place)), value.slot(FIRST_ATTRIBUTE + place));
                let count = names.width().min(value.slot_count().saturating_sub(FIRST_ATTRIBUTE));
                let opening = show(value, Limits::OUTLINE).trim_end_matches('>').to_owned();
                first_of(opening, (0..count).map(attribute), width)
            }
            _ => return None,
        })
    }
}
