//! Lua's frames and values, as reports, inspections and the prompt show them. No Lua code runs.

use crate::builtins::{globals_of, is_null, type_name};
use crate::lexer::KEYWORDS;
use crate::numerals::float_text;
use ozk_kernel::machine::StackEntry;
use ozk_kernel::{Library, Machine, print};
use ozk_store::{Kind, Table, Value};
use std::fmt::Write;

/// A value is shown to this depth, with so many entries of each table.
const DEEPEST: usize = 6;
const WIDEST: usize = 10;
/// So many places of a table are looked at.
const MOST_PLACES: usize = 10_000;
const LONGEST_KEY: usize = 40;

/// The names of the library's own values, but for functions.
const STANDARD: [&str; 13] = [
    "_G",
    "_VERSION",
    "arg",
    "coroutine",
    "debug",
    "io",
    "math",
    "os",
    "ozk",
    "package",
    "string",
    "table",
    "utf8",
];

/// The library's own workings are left out, and so is `error`, whose caller says it all.
pub fn frame(entry: &mut StackEntry) -> bool {
    let in_the_library = entry.file.strip_prefix(Library::FILE_PREFIX);
    let name = match (in_the_library, entry.procedure.strip_prefix("Lua.")) {
        (Some(file), _) if file.starts_with("lua/") || file == "lua.oz" => &entry.procedure,
        (None, Some(name)) if entry.file.is_empty() => name,
        // What stands around a chunk has a file, but no line.
        (None, _) => return entry.line > 0 || entry.file.is_empty(),
        _ => return true,
    };
    let is_shown = name.contains('.') && !matches!(name, "base.error" | "base.assert");
    entry.procedure = name.strip_prefix("base.").unwrap_or(name).to_owned();
    entry.file.clear();
    is_shown
}

/// Functions and the compiler's temporaries are left out.
pub fn variable(name: &str, value: Value, bytes: usize) -> Option<String> {
    let value = content(value);
    if name == "..." {
        let all = ozk_kernel::values::iter(value).take(WIDEST).map(|each| show(each, bytes));
        return Some(all.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty());
    }
    (is_a_name(name.as_bytes()) && name != "_ENV" && !value.is_procedure())
        .then(|| show(value, bytes))
}

/// The program's own globals, and the locals of its top level that functions use.
pub fn state(machine: &Machine) -> Vec<(String, Value)> {
    let globals = globals_of(machine).into_iter().flat_map(entries).filter_map(|(key, item)| {
        let name = key.as_hashed().filter(|name| is_a_name(name)).map(String::from_utf8_lossy)?;
        Some((name.into_owned(), item))
    });
    let mut locals: Vec<(String, Value)> = machine.top_level_locals().collect();
    locals.sort_by(|a, b| a.0.cmp(&b.0));
    for (name, _) in &mut locals {
        // A definition's name may also say whose block it is in, and which of its namesakes it is.
        *name = name
            .rsplit('.')
            .next()
            .and_then(|own| own.split('#').next())
            .unwrap_or(name)
            .to_owned();
    }
    globals.chain(locals).filter(|(name, _)| !STANDARD.contains(&name.as_str())).collect()
}

pub fn completions(machine: &Machine, word: &str) -> Vec<String> {
    let (path, _) = word.split_at(word.rfind(['.', ':']).map_or(0, |separator| separator + 1));
    let field = |table: Table, name: &str| {
        entries(table).find(|(key, _)| key.as_hashed() == Some(name.as_bytes()))?.1.as_table()
    };
    let table = globals_of(machine)
        .and_then(|globals| path.split_terminator(['.', ':']).try_fold(globals, field));
    let tables = std::iter::successors(table, |table| table.fallback().as_table()).take(DEEPEST);
    let names = tables.flat_map(entries).filter_map(|(key, _)| {
        let name = key.as_hashed().filter(|name| is_a_name(name))?;
        Some(format!("{path}{}", String::from_utf8_lossy(name)))
    });
    names.chain(KEYWORDS.map(String::from)).collect()
}

/// A local that closures share is a cell.
fn content(value: Value) -> Value {
    if value.is_cell() { value.slot(0).resolve() } else { value }
}

fn entries(table: Table) -> impl Iterator<Item = (Value, Value)> {
    let places = (0..MOST_PLACES).map_while(move |cursor| table.at(cursor));
    places.filter(|&(key, item)| key != Value::UNIT && item != Value::UNIT)
}

fn is_a_name(text: &[u8]) -> bool {
    text.len() <= LONGEST_KEY
        && text.first().is_some_and(|first| !first.is_ascii_digit())
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
}

/// Appends `.name` or `[key]`.
pub fn push_step(path: &mut String, key: Value) {
    let _ = match key.as_hashed().filter(|name| is_a_name(name)) {
        Some(name) => write!(path, ".{}", String::from_utf8_lossy(name)),
        None => write!(path, "[{}]", show(key, LONGEST_KEY)),
    };
}

/// As a constructor would have it, cut to about so many bytes.
pub fn show(value: Value, bytes: usize) -> String {
    let mut printer = Printer { text: String::new(), bytes, enclosing: Vec::new() };
    printer.value(value);
    let mut text = printer.text;
    if text.len() > bytes {
        text.truncate(text.floor_char_boundary(bytes));
        text.push_str("...");
    }
    text
}

struct Printer {
    text: String,
    bytes: usize,
    /// There are no more than [`DEEPEST`], which bounds the recursion.
    enclosing: Vec<Value>,
}

impl Printer {
    fn value(&mut self, value: Value) {
        let value = value.resolve();
        let text = match value.kind() {
            Kind::Table if let Some(table) = value.as_table() => return self.table(table),
            Kind::Hashed => return self.string(value.as_hashed().unwrap_or_default()),
            Kind::Unit => "nil".to_owned(),
            _ if is_null(value) => "null".to_owned(),
            _ if let Some(int) = value.as_i64() => int.to_string(),
            _ if let Some(float) = value.as_float() => float_text(float),
            Kind::Procedure | Kind::Handle => format!("<{}>", type_name(value)),
            _ => print::show(value, print::Limits { depth: 3, width: WIDEST, bytes: self.bytes }),
        };
        self.text.push_str(&text);
    }

    fn string(&mut self, bytes: &[u8]) {
        self.text.push('"');
        for chunk in bytes[..bytes.len().min(self.bytes + 4)].utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '"' | '\\' => self.text.extend(['\\', character]),
                    '\n' => self.text.push_str("\\n"),
                    '\0'..' ' => _ = write!(self.text, "\\x{:02X}", u32::from(character)),
                    _ => self.text.push(character),
                }
            }
            chunk.invalid().iter().for_each(|byte| _ = write!(self.text, "\\x{byte:02X}"));
        }
        self.text.push('"');
    }

    fn table(&mut self, table: Table) {
        if self.enclosing.len() == DEEPEST || self.enclosing.contains(&table.value()) {
            return self.text.push_str("{...}");
        }
        self.enclosing.push(table.value());
        self.text.push('{');
        let mut is_whole = table.places() <= MOST_PLACES;
        let mut shown = 0;
        for (key, item) in entries(table) {
            if shown == WIDEST || self.text.len() > self.bytes {
                is_whole = false;
                break;
            }
            self.text.push_str(if shown > 0 { ", " } else { "" });
            shown += 1;
            if let Some(name) = key.as_hashed().filter(|name| is_a_name(name)) {
                let _ = write!(self.text, "{} = ", String::from_utf8_lossy(name));
            } else if key != Value::count(shown) {
                self.text.push('[');
                self.value(key);
                self.text.push_str("] = ");
            }
            self.value(item);
        }
        self.text.push_str(match (is_whole, shown) {
            (true, _) => "}",
            (false, 0) => "...}",
            (false, _) => ", ...}",
        });
        self.enclosing.pop();
    }
}
