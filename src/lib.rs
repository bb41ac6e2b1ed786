//! A virtual machine for Oz/K: Oz's dataflow threads, partitioned into a tree of isolated
//! components (*kells*) that can be limited, frozen into bytes and resumed elsewhere.
//!
//! ```
//! use ozk::{Outcome, Program, RunOptions};
//!
//! let source = "declare G = {NewGate} in
//!               _ = kell{$} {Send G 6 * 7} end
//!               if {Receive G} \\= 42 then raise wrong end end";
//! let run = Program::compile("answer.oz", source)?.run(RunOptions::new().fuel(100_000));
//! assert_eq!(run.outcome, Outcome::Finished);
//! assert_eq!(run.statistics.rendez_vous, 1);
//! # Ok::<(), ozk::CompileError>(())
//! ```

#![warn(missing_docs)]

mod ceiling;
mod host;
mod languages;
mod library;
mod options;
mod outcome;
mod program;
mod report;
mod session;

pub use options::RunOptions;
pub use outcome::{Limit, Outcome, Run, Statistics};
pub use program::{CompileError, Program};
pub use session::{Progress, Session};
