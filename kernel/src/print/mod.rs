//! Values as text: `Show`'s format, virtual strings, and messages for uncaught exceptions.
//!
//! Nothing here recurses over guest data, and nothing printed depends on an address.

mod explain;
mod leaf;
mod number;
mod state;
mod tree;
mod virtual_string;

pub use explain::{explain, language_error};
pub use number::FloatFormat;
pub use state::{Inside, StatePrinter};
pub(crate) use tree::render;
pub use virtual_string::{Dialect, NotText, Sink, flatten};
pub(crate) use virtual_string::{ascii_run, unexpected};

use ozk_store::Value;

/// How much of a value to print. What is left out prints as `,,,`.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Levels of records.
    pub depth: usize,
    /// Fields of a record, and elements of a list.
    pub width: usize,
    /// The text is cut once it is this long.
    pub bytes: usize,
}

impl Limits {
    /// For a feature or a label in a message. A record's fields are left out.
    pub(crate) const OUTLINE: Limits = Limits { depth: 0, width: 0, bytes: 60 };
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Style {
    pub floats: FloatFormat,
    /// Whether a variable shows its state, as in `_<readonly needed>`, or is a bare `_`.
    pub verbose: bool,
}

impl Default for Style {
    fn default() -> Style {
        Style { floats: FloatFormat::default(), verbose: true }
    }
}

/// Pays for printing and other long walks. It is asked before each piece of work, and may refuse.
pub trait Meter {
    type Refusal;

    /// The work will take `fuel`, and the text and its scaffolding will then hold `bytes` in all.
    fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), Self::Refusal>;

    /// A big integer in decimal, which has been charged for. A meter may give up on its way.
    fn digits(&mut self, int: Value) -> Result<String, Self::Refusal> {
        Ok(int.as_big_int().unwrap_or_default().to_string())
    }

    /// What to print of the state in a value. A program's own printing never looks there.
    fn inside(&mut self, _value: Value) -> Option<Inside> {
        None
    }

    fn dialect(&self) -> Dialect {
        Dialect::Mozart
    }

    /// How a float in one of Mozart's virtual strings is written. It is asked only if there is one.
    fn float_format(&mut self) -> FloatFormat {
        FloatFormat::default()
    }
}

/// A meter for the host's own printing: this much fuel, and any memory.
struct Allowance(u64);

impl Meter for Allowance {
    type Refusal = ();

    fn charge(&mut self, fuel: u64, _bytes: usize) -> Result<(), ()> {
        self.0 = self.0.checked_sub(fuel).ok_or(())?;
        Ok(())
    }
}

/// The value as `Show` prints it, in time proportional to `limits.bytes` at most.
pub fn show(value: Value, limits: Limits) -> String {
    show_in(value, limits, Style::default(), u64::MAX).0
}

/// As [`show`], with each unbound variable a bare `_`: for `Browse`, and for messages. It is cut
/// short once it has taken `fuel`. Also returns the fuel that it took.
pub fn show_plain(value: Value, limits: Limits, fuel: u64) -> (String, u64) {
    show_in(value, limits, Style { verbose: false, ..Style::default() }, fuel)
}

/// As [`show_plain`], but gives nothing if `fuel` is what would cut it short.
pub fn show_plain_within(value: Value, limits: Limits, fuel: u64) -> Option<(String, u64)> {
    let (text, used, is_whole) =
        show_or_cut(value, limits, Style { verbose: false, ..Style::default() }, fuel);
    (is_whole || fuel >= most_fuel(limits)).then_some((text, used))
}

/// A value that takes more is cut short whatever the fuel, as one that is too long is.
fn most_fuel(limits: Limits) -> u64 {
    /// This is no price, but the bound that keeps the time in proportion to the text.
    const MOST_FUEL_PER_BYTE: u64 = 64;
    (limits.bytes as u64).saturating_add(64).saturating_mul(MOST_FUEL_PER_BYTE)
}

fn show_in(value: Value, limits: Limits, style: Style, fuel: u64) -> (String, u64) {
    let (text, used, _) = show_or_cut(value, limits, style, fuel);
    (text, used)
}

/// Also returns whether the fuel was enough.
fn show_or_cut(value: Value, limits: Limits, style: Style, fuel: u64) -> (String, u64, bool) {
    let fuel = fuel.min(most_fuel(limits));
    let (mut allowance, mut text) = (Allowance(fuel), String::new());
    let is_whole = render(value, limits, style, &mut allowance, &mut text).is_ok();
    if !is_whole {
        text.push_str(tree::ELLIPSIS);
    }
    (text, fuel - allowance.0, is_whole)
}
