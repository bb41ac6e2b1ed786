//! Types in messages.

use ozk_source::deeper;

use super::{Class, Head, Type, Types};

/// Types share their parts, so a short program can have one that is too long to write.
const LONGEST_TEXT: usize = 500;

/// How tightly a place binds: anywhere, left of an arrow, or in a product or before a suffix.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Loose,
    Domain,
    Factor,
}

struct Writer<'a> {
    types: &'a Types,
    text: String,
    /// The variables so far, which are lettered in that order.
    variables: Vec<Type>,
}

impl Types {
    /// Each in backquotes, or a class in words. A variable has one letter in all of them.
    pub fn show<const N: usize>(&self, types: [Type; N]) -> [String; N] {
        let mut writer = Writer { types: self, text: String::new(), variables: Vec::new() };
        types.map(|of| {
            writer.write(of, Precedence::Loose, 0);
            let text = std::mem::take(&mut writer.text);
            match (self.head(of), text.floor_char_boundary(LONGEST_TEXT)) {
                (Some(Head::Class(_)), _) => text,
                (_, end) if end < text.len() => format!("`{}...`", &text[..end]),
                _ => format!("`{text}`"),
            }
        })
    }
}

impl Writer<'_> {
    fn write(&mut self, of: Type, place: Precedence, depth: usize) {
        if self.text.len() > LONGEST_TEXT || depth > LONGEST_TEXT {
            return self.text.push_str("...");
        }
        let Some((head, parts)) = self.types.view(of) else { return self.variable(of) };
        let is_bracketed = match head {
            Head::Arrow => place > Precedence::Loose,
            Head::Tuple => place > Precedence::Domain,
            _ => false,
        };
        if is_bracketed {
            self.text.push('(');
        }
        for (index, &part) in parts.iter().enumerate().take(LONGEST_TEXT) {
            let (separator, place) = match (head, index) {
                (Head::Arrow, 0) => ("", Precedence::Domain),
                (Head::Arrow, _) => (" -> ", Precedence::Loose),
                (_, 0) => ("", Precedence::Factor),
                _ => (" * ", Precedence::Factor),
            };
            self.text += separator;
            deeper(|| self.write(part, place, depth + 1));
        }
        self.text += name(head);
        if is_bracketed {
            self.text.push(')');
        }
    }

    /// A variable shows as the least that it can be, if anything is known of that.
    fn variable(&mut self, of: Type) {
        let bounds = self.types.bounds(of).unwrap_or_default();
        let least = bounds.floor.and_then(|floor| self.types.head(floor));
        let zero = bounds.has_zero.then_some(Head::Zero);
        if let Some(head) = least.or(zero).or(bounds.is_content.then_some(Head::Content)) {
            return self.text.push_str(name(head));
        }
        if !self.variables.contains(&of) {
            self.variables.push(of);
        }
        let index = self.variables.iter().take_while(|&&other| other != of).count();
        self.text.extend(['\'', char::from(b'a' + (index % 26) as u8)]);
        if index >= 26 {
            self.text += &(index / 26).to_string();
        }
    }
}

/// What is written after a type's parts.
fn name(head: Head) -> &'static str {
    match head {
        Head::Bool => "bool",
        Head::Int | Head::Zero => "int",
        Head::Char => "char",
        Head::String => "string",
        Head::Markup => "MU",
        Head::Content => "content",
        Head::Unit => "unit",
        Head::Exn => "exn",
        Head::Proc => "proc",
        Head::List => " list",
        Head::Chan => " chan",
        Head::Tuple | Head::Arrow => "",
        Head::Class(Class::Equality) => "a type without functions or processes",
        Head::Class(Class::Ordered) => "`int`, `char` or `string`",
        Head::Class(Class::Item) => "`content` or `content list`",
        Head::Class(Class::Functional) => "any type but `proc`",
    }
}
