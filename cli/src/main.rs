//! The `ozk` command, with the server's clients.
//!
//! It uses only the crate's public API, the default limits, and the server's entry point and
//! protocol.

mod check;
mod client;
mod completions;
mod exit;
mod flags;
mod hint;
mod input;
mod inspect;
mod progress;
mod repl;
mod run;
mod signals;
mod terminal;
mod upgrade;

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
    Run(run::RunArguments),
    /// Go on with a run that was saved
    #[command(after_help = run::EXIT_STATUSES)]
    Resume(run::ResumeArguments),
    /// Show an image's kells, gates, threads and memory, without running it
    Inspect(inspect::Arguments),
    /// Give an image new code, and keep its state and threads
    #[command(after_help = upgrade::HELP)]
    Upgrade(upgrade::Arguments),
    /// Compile programs and report their errors, without running them
    Check(check::Arguments),
    /// Try Oz or Lua at an interactive prompt
    #[command(after_help = repl::HELP)]
    Repl(repl::Arguments),
    /// Keep components running and on disk, and serve calls to them over HTTP
    Serve(Box<ozk_server::Arguments>),
    #[command(flatten)]
    Client(Box<client::Command>),
    /// Print a script that completes ozk's commands and flags in a shell
    #[command(after_help = completions::HELP)]
    Completions(completions::Arguments),
}

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy)]
enum Status {
    Finished,
    Failed,
    Refused,
    Exceeded,
    Deadlock,
    Damaged,
    Saved,
    /// The program's, from `Application.exit`.
    Own(u8),
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> ExitCode {
        ExitCode::from(match status {
            Status::Finished => 0,
            Status::Failed => 1,
            Status::Refused => 2,
            Status::Exceeded => 3,
            Status::Deadlock => 4,
            Status::Damaged => 5,
            Status::Saved => 6,
            Status::Own(status) => status,
        })
    }
}

fn main() -> ExitCode {
    let (Ok(status) | Err(status)) = match Cli::parse().command {
        Command::Run(arguments) => run::run(arguments),
        Command::Resume(arguments) => run::resume(arguments),
        Command::Inspect(arguments) => inspect::inspect(arguments),
        Command::Upgrade(arguments) => upgrade::upgrade(arguments),
        Command::Check(arguments) => check::check(arguments),
        Command::Completions(arguments) => completions::completions(arguments),
        Command::Repl(arguments) => return repl::repl(arguments),
        Command::Serve(arguments) => {
            return exit::conclude(ozk_server::serve(*arguments).map_err(exit::Exit::failure));
        }
        Command::Client(command) => return exit::conclude(command.run()),
    };
    status.into()
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    /// Scripts use these, so a released one stays for good.
    #[test]
    fn the_commands_and_flags_are_those_that_are_listed() {
        let line = |(parent, command): (&str, &clap::Command)| {
            let shown = command.get_arguments().filter(|argument| !argument.is_hide_set());
            let flags = shown.flat_map(|flag| {
                let short = flag.get_short().map(|short| format!(" -{short}"));
                let long =
                    flag.get_long().into_iter().chain(flag.get_all_aliases().unwrap_or_default());
                short.into_iter().chain(long.map(|long| format!(" --{long}")))
            });
            let words = format!("{parent} {}{}\n", command.get_name(), flags.collect::<String>());
            words.trim_start().to_owned()
        };
        let (ozk, mut found) = (super::Cli::command(), String::new());
        for command in ozk.get_subcommands() {
            found += &line(("", command));
            found.extend(command.get_subcommands().map(|inner| line((command.get_name(), inner))));
        }
        assert!(found == include_str!("../../tests/released/flags.txt"), "they are now:\n{found}");
    }
}
