//! `ozk check`

use crate::Status;
use crate::flags::Confinement;
use crate::input::compile_and;
use ozk::Program;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The programs, or - to read one from standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Do not check the types of DL programs
    #[arg(long)]
    untyped: bool,
    #[command(flatten)]
    limits: Confinement,
}

pub fn check(Arguments { files, untyped, limits }: Arguments) -> Result<Status, Status> {
    let options = limits.options()?.untyped(untyped);
    let failure = |file: &PathBuf| compile_and(Program::check, file, &options, &limits).err();
    let failures: Vec<Status> = files.iter().filter_map(failure).collect();
    Ok(failures.first().copied().unwrap_or(Status::Finished))
}
