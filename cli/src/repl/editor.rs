//! The prompt on a terminal: line editing, history, completion and Ctrl-C.

use super::screen::Screen;
use super::{Arguments, Prompt, Typed};
use crate::terminal::say;
use ozk::{CompileError, Options, Progress, Session};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// How long an input keeps the prompt, at most.
const PATIENCE: Duration = Duration::from_secs(1);
/// How long the threads that it has started keep it, and how soon Ctrl-C is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const HISTORY_ENTRIES: usize = 1000;

pub struct Terminal {
    editor: Editor<Helper, FileHistory>,
    screen: Screen,
    prompt: String,
    history: Option<PathBuf>,
    /// Set by Ctrl-C while no line is being edited.
    signalled: Arc<AtomicBool>,
}

struct Helper {
    session: Session,
    /// The editor does not say what was typed before Ctrl-C.
    has_text: Cell<bool>,
}

fn history_file() -> Option<PathBuf> {
    match std::env::var_os("OZK_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => Some(std::env::home_dir()?.join(".ozk_history")),
    }
}

impl Terminal {
    pub fn open(arguments: &Arguments, options: Options) -> rustyline::Result<Terminal> {
        let config = Config::builder().completion_type(CompletionType::List);
        let mut editor = Editor::with_config(config.max_history_size(HISTORY_ENTRIES)?.build())?;
        // A terminal too simple for editing has no printer, and nothing to garble.
        let screen = Screen::default();
        if let Ok(printer) = editor.create_external_printer() {
            screen.print_with(printer);
        }
        let options = options.stdout(screen.clone());
        let is_shared = std::io::IsTerminal::is_terminal(&std::io::stderr());
        let options = if is_shared { options.stderr(screen.clone()) } else { options };
        editor.set_helper(Some(Helper {
            session: arguments.session(&options),
            has_text: false.into(),
        }));
        let history = history_file();
        if let Some(path) = &history {
            // There is no file before the first session.
            let _ = editor.load_history(path);
        }
        let signalled = Arc::default();
        signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&signalled))?;
        Ok(Terminal {
            editor,
            screen,
            prompt: format!("{}> ", arguments.language),
            history,
            signalled,
        })
    }

    fn helper(&mut self) -> &mut Helper {
        self.editor.helper_mut().expect("`open` has set it")
    }

    /// Written at once, so that it survives however the session ends.
    fn remember(&mut self, input: &str) {
        let _ = self.editor.add_history_entry(input);
        if let Some(path) = self.history.take() {
            match self.editor.append_history(&path) {
                Ok(()) => self.history = Some(path),
                Err(error) => {
                    say(format_args!("warning: cannot keep history in {}: {error}", path.display()))
                }
            }
        }
    }

    fn stop_what_runs(&mut self) {
        self.interrupt();
        self.helper().session.wait(POLL_INTERVAL);
        self.screen.end_line();
        say("interrupted");
    }
}

impl Prompt for Terminal {
    fn read(&mut self, continues: bool) -> Typed {
        self.helper().has_text.set(false);
        let prompt = if continues { "... " } else { &self.prompt };
        match self.screen.while_editing(|| self.editor.readline(prompt)) {
            Ok(line) => Typed::Line(line),
            Err(ReadlineError::Interrupted) => {
                let Helper { session, has_text } = self.helper();
                if !continues && !has_text.get() && session.wait(Duration::ZERO) != Progress::Done {
                    self.stop_what_runs();
                }
                Typed::Cancel
            }
            Err(_) => Typed::End,
        }
    }

    fn enter(&mut self, input: &str) -> Result<Vec<String>, CompileError> {
        self.signalled.store(false, Ordering::Relaxed);
        let entered = self.helper().session.enter(input);
        if !entered.as_ref().is_err_and(CompileError::is_incomplete) {
            self.remember(input);
        }
        entered
    }

    fn wait(&mut self) -> Progress {
        let start = Instant::now();
        loop {
            let progress = self.helper().session.wait(POLL_INTERVAL);
            if self.signalled.swap(false, Ordering::Relaxed) {
                self.stop_what_runs();
                return Progress::Done;
            }
            if progress != Progress::Running || start.elapsed() >= PATIENCE {
                self.screen.end_line();
                return progress;
            }
        }
    }

    fn interrupt(&mut self) {
        self.helper().session.interrupt();
    }
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let in_word = |c: char| c.is_alphanumeric() || "_.'".contains(c);
        let start = line[..cursor].trim_end_matches(in_word).len();
        Ok(match &line[start..cursor] {
            "" => (start, vec!["   ".into()]),
            word => (start, self.session.completions(word)),
        })
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;

    fn hint(&self, line: &str, _: usize, _: &Context<'_>) -> Option<String> {
        self.has_text.set(!line.is_empty());
        None
    }
}

impl rustyline::highlight::Highlighter for Helper {}
impl rustyline::validate::Validator for Helper {}
impl rustyline::Helper for Helper {}
