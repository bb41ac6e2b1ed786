//! What a front end makes of a program.

use ozk_kernel::syntax::{Procedure, Program};

use crate::nesting::too_deep;
use crate::{Diagnostic, KERNEL_DEPTH_LIMIT, Sources, discard};

pub struct Compiled {
    /// Absent if any diagnostic is an error.
    pub program: Option<Program>,
    /// In the order of the source.
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
    /// The program is a component with exports, and not a script.
    pub is_functor: bool,
}

impl Compiled {
    pub fn refused(error: Diagnostic, sources: Sources) -> Compiled {
        Compiled { program: None, diagnostics: vec![error], sources, is_functor: false }
    }

    /// The script whose code is `main`, and whose so many variables have no names.
    pub fn script(main: Procedure, variables: u32, sources: Sources) -> Compiled {
        let variables = vec![None; variables as usize];
        let program = Program { files: sources.names(), variables, main };
        if let Some(error) = depth_error(&program, &sources) {
            discard(program);
            return Compiled::refused(error, sources);
        }
        Compiled { program: Some(program), diagnostics: Vec::new(), sources, is_functor: false }
    }
}

/// Says where the program passes [`KERNEL_DEPTH_LIMIT`], if it does.
pub fn depth_error(program: &Program, sources: &Sources) -> Option<Diagnostic> {
    let span = sources.span(too_deep(program)?).unwrap_or_default();
    let label = format!("this lies more than {KERNEL_DEPTH_LIMIT} tests and bodies deep");
    Some(Diagnostic::error("the program nests too deeply").label(span, label))
}
