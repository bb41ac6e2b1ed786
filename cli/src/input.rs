//! Reading the programs and images that the command line names, and saying why one is refused.

use crate::Status;
use crate::flags::Confinement;
use crate::terminal::{has_colour, say};
use ozk::{CompileError, Error, Options, Program};
use std::path::Path;

pub fn refuse(status: Status, message: impl std::fmt::Display) -> Status {
    say(format_args!("error: {message}"));
    status
}

/// Compiles the file, and says whatever the compiler has to say.
pub fn compile(file: &Path, options: &Options, limits: &Confinement) -> Result<Program, Status> {
    compile_and(|_| Ok(()), file, options, limits)
}

/// As [`compile`], for a program that must pass `check` too.
pub fn compile_and(
    check: fn(&Program) -> Result<(), CompileError>,
    file: &Path,
    options: &Options,
    limits: &Confinement,
) -> Result<Program, Status> {
    let compiled = if file == Path::new("-") {
        Program::read("<stdin>", std::io::stdin(), options)
    } else {
        Program::open_with(file, options)
    };
    let checked = compiled.and_then(|program| check(&program).map(|()| program));
    let program = checked.map_err(|error| explain(error.into(), file, limits))?;
    program.warnings(has_colour()).into_iter().for_each(say);
    Ok(program)
}

/// Says what is wrong with the file, and gives the exit status for that.
pub fn explain(error: Error, file: &Path, limits: &Confinement) -> Status {
    let file = file.display();
    match error {
        Error::Compile(error) => match error.limit() {
            Some(limit) => refuse(
                Status::Exceeded,
                format_args!("compiling {file} would cross the {}", limits.describe(limit)),
            ),
            None => {
                say(error.render(has_colour()));
                Status::Refused
            }
        },
        Error::Exceeded(limit) => refuse(
            Status::Exceeded,
            format_args!("{file} would not fit the {}", limits.describe(limit)),
        ),
        Error::Image(reason) => refuse(Status::Damaged, format_args!("{file}: {reason}")),
        Error::Io(error) => refuse(Status::Refused, format_args!("cannot read {file}: {error}")),
        error => refuse(Status::Refused, format_args!("{file}: {error}")),
    }
}
