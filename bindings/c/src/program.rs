//! Compiling, starting and running.

use crate::boundary::{Out, attempt, c_string, items, quietly, required, text};
use crate::component::ozk_component;
use crate::error::{ozk_error, ozk_kind};
use crate::options::{or_default, ozk_options};
use ozk::{Error, Outcome, Program};
use std::ffi::c_char;

/// Compiled code. Any number of threads may use it at once, and its components outlive it.
pub struct ozk_program(pub(crate) Program);

/// Compiles `length` bytes of source that need not be trusted. The ending of `name` chooses the
/// language, as in "rules.lua". The caller owns `*program`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_program_compile(
    name: *const c_char,
    source: *const c_char,
    length: usize,
    options: Option<&ozk_options>,
    program: *mut *mut ozk_program,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let program = unsafe { Out::new(program) }.required("program")?;
        let name = unsafe { text("name", name) }?;
        let source = unsafe { items::<u8>("source", source.cast(), length) }?;
        let compiled =
            Program::compile_with(name, source, &or_default(options)).map_err(Error::from)?;
        program.set(|| Box::into_raw(Box::new(ozk_program(compiled))));
        Ok(())
    })
}

/// Compiles a file. To import its neighbours, it needs a grant to read them. The caller owns
/// `*program`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_program_open(
    path: *const c_char,
    options: Option<&ozk_options>,
    program: *mut *mut ozk_program,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let program = unsafe { Out::new(program) }.required("program")?;
        let path = unsafe { text("path", path) }?;
        let compiled = Program::open_with(path, &or_default(options)).map_err(Error::from)?;
        program.set(|| Box::into_raw(Box::new(ozk_program(compiled))));
        Ok(())
    })
}

/// Runs the top level of a plug-in, whose exports can then be called. The caller owns `*component`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_program_start(
    program: Option<&ozk_program>,
    options: Option<&ozk_options>,
    component: *mut *mut ozk_component,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let component = unsafe { Out::new(component) }.required("component")?;
        let started = required("program", program)?.0.start(&or_default(options))?;
        component.set(|| Box::into_raw(Box::new(ozk_component(started))));
        Ok(())
    })
}

/// Runs a script to its end. An exit with a status other than 0 is an error. `output` may be NULL.
/// Otherwise the caller owns `*output`, which is what was captured, even if the script has failed.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_program_run(
    program: Option<&ozk_program>,
    options: Option<&ozk_options>,
    output: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let output = unsafe { Out::new(output) };
        let run = required("program", program)?.0.run(&or_default(options));
        output.set(|| c_string(run.output).into_raw());
        Err(match (run.outcome, run.failure) {
            (Outcome::Finished | Outcome::Exited(0), _) => return Ok(()),
            (Outcome::Failed, Some(failure)) => ozk_error::of_failure(ozk_kind::Guest, &failure),
            (Outcome::Exited(status), _) => Error::Exited(status).into(),
            (Outcome::Exceeded(limit), _) => Error::Exceeded(limit).into(),
            (Outcome::Deadlock(report), _) => Error::Deadlock(report).into(),
            _ => Error::Failed.into(),
        })
    })
}

/// Frees the program.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_program_free(program: Option<Box<ozk_program>>) {
    quietly(|| drop(program));
}
