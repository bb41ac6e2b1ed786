//! `ozk completions`

use crate::terminal::print;
use crate::{Cli, Status};
use clap::{Command, CommandFactory};
use clap_complete::Shell;

pub const HELP: &str = "To install them:
  bash  ozk completions bash > ~/.local/share/bash-completion/completions/ozk
  zsh   ozk completions zsh > FOLDER/_ozk, for a folder in $fpath
  fish  ozk completions fish > ~/.config/fish/completions/ozk.fish";

#[derive(clap::Args)]
pub struct Arguments {
    shell: Shell,
}

/// The generator would offer the hidden flags, which are for ozk's own tests.
fn without_hidden_flags(command: &Command) -> Command {
    Command::new(&*command.get_name().to_owned().leak())
        .about(command.get_about().cloned().unwrap_or_default())
        .args(command.get_arguments().filter(|argument| !argument.is_hide_set()))
        .subcommands(command.get_subcommands().map(without_hidden_flags))
}

pub fn completions(Arguments { shell }: Arguments) -> Result<Status, Status> {
    let mut command = without_hidden_flags(&Cli::command()).version(env!("CARGO_PKG_VERSION"));
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "ozk", &mut script);
    print(&String::from_utf8_lossy(&script))
}
