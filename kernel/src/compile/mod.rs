//! From the kernel language to portable code.
//!
//! The main work is to do without logic variables. A declared variable stays *unborn* until it
//! is first touched; if that touch gives it its value, it is just a register. Only a variable
//! that is read or captured while unborn is made in the heap.
//!
//! A variable of an imperative language is a register too, unless a closure shares it.

mod assemble;
mod bindings;
mod constants;
mod control;
mod draft;
mod imperative;
mod statements;
mod survey;

use crate::Library;
use crate::portable::{self, Instr, Operand};
use crate::syntax::{self, Program, SourceLocation, Var, deeper};
use bindings::{Binding, Variable};
use constants::Pool;
use draft::Draft;

/// A program that its front end accepted, but that cannot be compiled.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CompileError {
    pub message: String,
    pub place: SourceLocation,
    /// Its code would pass the bytes that were allowed.
    pub is_too_large: bool,
}

/// What an instruction takes while it is being compiled.
const BYTES_PER_INSTR: usize = 160;

struct Compiler<'p> {
    program: &'p Program,
    library: &'p Library,
    variables: Vec<Variable>,
    /// Counts declarations, so that a branch can tell its own variables from outer ones.
    clock: u32,
    /// Each change of a binding, with what it was, so that a branch can be undone.
    trail: Vec<(Var, Binding)>,
    pool: Pool,
    /// The procedure being compiled, and how many enclose it.
    draft: Draft,
    depth: u32,
    procedures: Vec<portable::Procedure>,
    error: Option<CompileError>,
    /// The bytes that the code may still take. That bounds the time to compile too.
    room: usize,
}

/// Compiles a program. The unit's first procedure is its `main`.
pub fn compile(program: &Program, library: &Library) -> Result<portable::Unit, CompileError> {
    compile_within(program, library, usize::MAX).map(|(unit, _)| unit)
}

/// Code can grow as the square of its source, by captures and by branches. This stops once it
/// would take `room` bytes, linking included. Returns the bytes too.
pub fn compile_within(
    program: &Program,
    library: &Library,
    room: usize,
) -> Result<(portable::Unit, usize), CompileError> {
    let mut variables = vec![Variable::default(); program.variables.len()];
    survey::mentions(&program.main.body, &mut |var| variables[var.0 as usize].mentions += 1);
    let mut compiler = Compiler {
        program,
        library,
        variables,
        clock: 0,
        trail: Vec::new(),
        pool: Pool::default(),
        draft: Draft::default(),
        depth: 0,
        procedures: Vec::new(),
        error: None,
        room,
    };
    compiler.procedure(&program.main, true);
    match compiler.error {
        Some(error) => Err(error),
        None => Ok((portable::Unit { procedures: compiler.procedures }, room - compiler.room)),
    }
}

/// Why the procedure is too large, if it is. The verifier would refuse it too, but could not say
/// where it is.
fn oversize(procedure: &portable::Procedure) -> Option<String> {
    if procedure.locals.max(procedure.captures) > portable::MAX_LOCALS {
        return Some(format!(
            "more than {} variables are in use at once here",
            portable::MAX_LOCALS
        ));
    }
    (!portable::can_be_analysed(procedure))
        .then(|| "this has too many statements and variables for one procedure; split it".into())
}

impl Compiler<'_> {
    fn fail(&mut self, message: String) {
        self.error.get_or_insert(CompileError {
            message,
            place: self.draft.place,
            is_too_large: false,
        });
    }

    /// Takes so many bytes of the room, and returns whether there were. Once there is none, nothing
    /// more is compiled.
    fn take_room(&mut self, bytes: usize) -> bool {
        self.room = self.room.saturating_sub(bytes);
        if self.room == 0 && self.error.is_none() {
            let message = "the program's code is too large".into();
            self.error =
                Some(CompileError { message, place: self.draft.place, is_too_large: true });
        }
        self.room > 0
    }

    /// Returns the procedure's index in the unit, and the variables that it captures.
    ///
    /// The first procedure of a thread makes no last call. That costs one frame, and means that a
    /// report always has a line of the user's, even for a fault deep in the library.
    fn procedure(
        &mut self,
        definition: &syntax::Procedure,
        starts_thread: bool,
    ) -> (u32, Vec<Var>) {
        let index = self.procedures.len();
        self.procedures.push(portable::Procedure::default());
        let result = definition
            .parameters
            .last()
            .filter(|&&last| definition.is_function || survey::binds(&definition.body, last));
        let draft = Draft::new(definition, result.copied());
        let outer = std::mem::replace(&mut self.draft, draft);
        let trail_mark = self.trail.len();
        self.depth += 1;
        for (register, &parameter) in (0..).zip(&definition.parameters) {
            let is_result = Some(&parameter) == result;
            self.declare(
                parameter,
                if is_result { Binding::Result } else { Binding::Is(Operand::Local(register)) },
            );
        }
        self.block(&definition.body, !starts_thread);
        if self.draft.reachable {
            self.leave();
        }
        self.depth -= 1;
        self.trail.truncate(trail_mark);
        let draft = std::mem::replace(&mut self.draft, outer);
        let captured = draft.captured.clone();
        if !self.take_room(BYTES_PER_INSTR * captured.len()) {
            return (index as u32, Vec::new());
        }
        let procedure = assemble::assemble(draft, &self.pool, self.program);
        if let Some(message) = oversize(&procedure) {
            self.error.get_or_insert(CompileError {
                message,
                place: definition.place,
                is_too_large: false,
            });
        }
        self.take_room(crate::code::bytes_to_link(&procedure));
        self.procedures[index] = procedure;
        (index as u32, captured)
    }

    /// Compiles a block. In tail position, it ends by leaving the frame.
    fn block(&mut self, block: &[syntax::Statement], tail: bool) {
        let last = block
            .iter()
            .rposition(|statement| !matches!(statement.action, syntax::Action::Local(_)));
        deeper(|| {
            for (index, statement) in block.iter().enumerate() {
                // A label may follow, and what is never reached is dropped later.
                if !(self.draft.reachable || self.draft.is_imperative) || self.room == 0 {
                    break;
                }
                self.draft.place = statement.place;
                self.statement(
                    &statement.action,
                    block.get(index + 1),
                    tail && Some(index) == last,
                );
            }
        });
        if tail && self.draft.reachable {
            self.leave();
        }
    }

    fn leave(&mut self) {
        self.settle_result();
        match self.draft.last_instr() {
            Some(&mut Instr::BindResult { value }) => {
                self.draft.replace_last(Instr::Return { value: Some(value) })
            }
            _ => self.draft.emit(Instr::Return { value: None }),
        }
    }
}
