//! `ozk check`

use crate::Status;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Arguments {
    /// The programs, or - to read one from standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn check(arguments: Arguments) -> ExitCode {
    let failures = arguments.files.iter().filter(|file| crate::run::compile(file).is_none());
    if failures.count() == 0 { Status::Finished } else { Status::Refused }.into()
}
