//! `ozk repl`

mod editor;
mod screen;

use crate::Status;
use crate::terminal::{has_colour, say};
use ozk::{Options, Outcome, Progress, Session};
use std::io::{BufRead, IsTerminal};
use std::process::ExitCode;
use std::time::Duration;

pub const HELP: &str = "Each input runs in a new thread, and the value of an expression is shown.
`declare X = 1` makes a variable, or replaces one; in Lua, `x = 1` does.
Tab completes a name, Ctrl-C stops what is running, and Ctrl-D leaves.";

#[derive(clap::Args)]
pub struct Arguments {
    /// The language of the inputs
    #[arg(default_value = "oz", value_parser = ["oz", "lua"])]
    language: String,
}

impl Arguments {
    fn session(&self, options: &Options) -> Session {
        Session::in_language(&self.language, options).expect("the command has each language")
    }
}

/// What the user did at a prompt.
enum Typed {
    Line(String),
    /// Ctrl-C, to give up the text so far.
    Cancel,
    End,
}

/// Where inputs come from, and how long each is waited for.
trait Prompt {
    fn read(&mut self, continues: bool) -> Typed;
    /// Compiles and starts a whole input.
    fn enter(&mut self, input: &str) -> Result<Vec<String>, ozk::CompileError>;
    fn wait(&mut self) -> Progress;
    fn interrupt(&mut self);
}

pub fn repl(arguments: Arguments) -> ExitCode {
    let options = Options::trusted().colour(has_colour());
    if !(std::io::stdin().is_terminal() && std::io::stdout().is_terminal()) {
        return converse(Piped(arguments.session(&options)));
    }
    match editor::Terminal::open(&arguments, options) {
        Ok(terminal) => {
            say(format_args!("ozk {}\n{HELP}", env!("CARGO_PKG_VERSION")));
            converse(terminal)
        }
        Err(error) => {
            say(format_args!("error: cannot use the terminal: {error}"));
            Status::Refused.into()
        }
    }
}

fn converse(mut prompt: impl Prompt) -> ExitCode {
    let mut input = String::new();
    // While the input stops in the middle of a construct, this is the error if no more comes.
    let mut unfinished = None;
    loop {
        match prompt.read(unfinished.is_some()) {
            Typed::Line(line) if unfinished.is_none() && line.trim().is_empty() => continue,
            Typed::Line(line) if unfinished.take().is_some() => input.extend(["\n", &line]),
            Typed::Line(line) => input = line,
            Typed::Cancel => {
                unfinished = None;
                continue;
            }
            Typed::End => {
                if let Some(error) = unfinished {
                    say(error);
                }
                return Status::Finished.into();
            }
        }
        match prompt.enter(&input) {
            Err(error) if error.is_incomplete() => unfinished = Some(error.render(has_colour())),
            Err(error) => say(error.render(has_colour())),
            Ok(warnings) => {
                warnings.into_iter().for_each(say);
                if let Some(status) = see_through(&mut prompt) {
                    return status;
                }
            }
        }
    }
}

/// Waits for the input and says what has become of it. Gives a status if the session is over.
fn see_through(prompt: &mut impl Prompt) -> Option<ExitCode> {
    match prompt.wait() {
        Progress::Blocked(why) => say(format_args!("note: this input {why}")),
        Progress::Running => say("note: this input goes on in the background; Ctrl-C stops it"),
        Progress::Ended(Outcome::Exceeded(limit)) => {
            say(format_args!(
                "error: the {limit} limit was crossed, so running threads were ended"
            ));
            prompt.interrupt();
        }
        Progress::Ended(Outcome::Exited(status)) => return Some(ExitCode::from(status as u8)),
        Progress::Ended(_) => return Some(Status::Failed.into()),
        _ => {}
    }
    None
}

/// Input that no one is typing. Each runs until no thread can go on, so that the output does not
/// depend on how fast the lines arrive.
struct Piped(Session);

impl Prompt for Piped {
    fn read(&mut self, _continues: bool) -> Typed {
        let mut line = Vec::new();
        match std::io::stdin().lock().read_until(b'\n', &mut line) {
            Ok(1..) => {
                Typed::Line(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).into())
            }
            _ => Typed::End,
        }
    }

    fn enter(&mut self, input: &str) -> Result<Vec<String>, ozk::CompileError> {
        self.0.enter(input)
    }

    fn wait(&mut self) -> Progress {
        self.0.wait(Duration::MAX)
    }

    fn interrupt(&mut self) {
        self.0.interrupt();
    }
}
