//! What a front end makes of a program.

use ozk_kernel::syntax::{Procedure, Program};

use crate::nesting::too_deep;
use crate::uses::LibraryUse;
use crate::{Diagnostic, KERNEL_DEPTH_LIMIT, Sources, discard};

#[derive(Default)]
pub struct Compiled {
    /// Absent if any diagnostic is an error.
    pub program: Option<Program>,
    /// In the order of the source.
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
    /// The program is a component with exports, and not a script.
    pub is_functor: bool,
    /// Its top level makes its exports callable, and then may go on for as long as it lives.
    pub publishes_early: bool,
    /// Why it can only be started as a component, if that is so.
    pub cannot_run: Option<&'static str>,
    pub library_uses: Vec<LibraryUse>,
}

impl Compiled {
    pub fn refused(error: Diagnostic, sources: Sources) -> Compiled {
        Compiled { diagnostics: vec![error], sources, ..Compiled::default() }
    }

    /// As [`Compiled::script`], for a program that publishes [exports](crate::exports).
    pub fn with_exports(main: Procedure, variables: u32, sources: Sources) -> Compiled {
        let script = Compiled::script(main, variables, sources);
        Compiled { is_functor: true, publishes_early: true, ..script }
    }

    /// The script whose code is `main`. It has this many variables, and none has a name.
    pub fn script(main: Procedure, variables: u32, sources: Sources) -> Compiled {
        let variables = vec![None; variables as usize];
        let program = Program { files: sources.names(), variables, main };
        if let Some(error) = depth_error(&program, &sources) {
            discard(program);
            return Compiled::refused(error, sources);
        }
        Compiled { program: Some(program), sources, ..Compiled::default() }
    }
}

/// Says where the program passes [`KERNEL_DEPTH_LIMIT`], if it does.
pub fn depth_error(program: &Program, sources: &Sources) -> Option<Diagnostic> {
    let span = sources.span(too_deep(program)?).unwrap_or_default();
    let label = format!("this lies more than {KERNEL_DEPTH_LIMIT} tests and bodies deep");
    Some(Diagnostic::error("the program nests too deeply").label(span, label))
}
