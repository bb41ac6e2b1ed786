//! The `ozk` command.

mod check;
mod repl;
mod run;
mod terminal;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// A virtual machine for Oz/K: sandbox, checkpoint and replace running components.
#[derive(Parser)]
#[command(name = "ozk", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a script or a functor
    #[command(after_help = run::EXIT_STATUSES)]
    Run(run::Arguments),
    /// Compile programs and report their errors, without running them
    Check(check::Arguments),
    /// Try Oz at an interactive prompt
    #[command(after_help = repl::HELP)]
    Repl,
}

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy)]
enum Status {
    Finished = 0,
    Failed = 1,
    Refused = 2,
    Exceeded = 3,
    Deadlock = 4,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> ExitCode {
        ExitCode::from(status as u8)
    }
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::check(arguments),
        Command::Repl => repl::repl(),
    }
}
