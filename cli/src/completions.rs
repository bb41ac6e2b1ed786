//! `ozk completions`

use crate::terminal::print;
use crate::{Cli, Status};
use clap::CommandFactory;
use clap_complete::Shell;

pub const HELP: &str = "To install them:
  bash  ozk completions bash > ~/.local/share/bash-completion/completions/ozk
  zsh   ozk completions zsh > FOLDER/_ozk, for a folder in $fpath
  fish  ozk completions fish > ~/.config/fish/completions/ozk.fish";

#[derive(clap::Args)]
pub struct Arguments {
    shell: Shell,
}

pub fn completions(Arguments { shell }: Arguments) -> Result<Status, Status> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "ozk", &mut script);
    print(&String::from_utf8_lossy(&script))
}
