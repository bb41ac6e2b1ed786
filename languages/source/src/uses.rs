//! What a program asks of the library and of its own procedures, where that is plain in its text.

use crate::{Diagnostic, Span};

/// A path of the library, such as `List.map`. The front end does not know what the library has.
pub struct LibraryUse {
    pub path: Vec<String>,
    pub span: Span,
    /// Present if it is called there.
    pub call: Option<CallSite>,
}

#[derive(Clone, Copy)]
pub struct CallSite {
    /// How many arguments are written.
    pub arguments: usize,
    /// It is an expression without a `$`, so its result is one more argument.
    pub takes_result: bool,
    /// An argument is written `&&`.
    pub has_ampersands: bool,
}

#[derive(Clone, Copy)]
pub struct Signature {
    /// The number of arguments, with a function's result.
    pub arity: usize,
    pub is_function: bool,
}

pub const AMPERSANDS_HELP: &str =
    "`&&` is the character &; to combine booleans, write `X andthen Y`";

impl CallSite {
    /// What is wrong with this call of the procedure `name`, if anything is.
    pub fn mistake(self, name: &str, callee: Signature, span: Span) -> Option<Diagnostic> {
        let given = self.arguments + usize::from(self.takes_result);
        if given == callee.arity {
            return None;
        }
        let (message, help) = if callee.is_function
            && !self.takes_result
            && given + 1 == callee.arity
        {
            let help = "it is a function: use its result, or discard that with `_ = {...}`";
            (format!("nothing receives the result of `{name}`"), Some(help))
        } else if self.takes_result && !callee.is_function && self.arguments == callee.arity {
            let help = "it is a procedure, so a call with all its arguments is a statement";
            (format!("`{name}` has no result"), Some(help))
        } else {
            let counts_result = self.takes_result || (callee.is_function && given < callee.arity);
            let wanted = callee.arity.saturating_sub(usize::from(counts_result));
            let plural = if wanted == 1 { "" } else { "s" };
            let result = if callee.is_function && !counts_result { " with its result" } else { "" };
            let given = self.arguments;
            let takes = format!("{wanted} argument{plural}{result}");
            (format!("`{name}` takes {takes}, but is given {given}"), None)
        };
        let help = if self.has_ampersands { Some(AMPERSANDS_HELP) } else { help };
        let mistake = Diagnostic::mistake(message).label(span, "this call would raise an error");
        Some(Diagnostic { help: help.map(String::from), ..mistake })
    }
}
