//! Running one workload once, in one implementation.

use crate::workloads::{Group, Workload};
use std::path::Path;
use std::process::Command;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Runner {
    Ozk,
    OzkInterpreted,
    OzkOneWorker,
    Lua,
    LuaJitInterpreter,
    LuaJit,
    Erlang,
}

impl Runner {
    pub const ALL: [Runner; 7] = [
        Runner::Ozk,
        Runner::OzkInterpreted,
        Runner::OzkOneWorker,
        Runner::Lua,
        Runner::LuaJitInterpreter,
        Runner::LuaJit,
        Runner::Erlang,
    ];

    pub fn title(self) -> &'static str {
        match self {
            Runner::Ozk => "ozk",
            Runner::OzkInterpreted => "ozk --no-native",
            Runner::OzkOneWorker => "ozk, 1 worker",
            Runner::Lua => "Lua 5.4",
            Runner::LuaJitInterpreter => "LuaJIT -joff",
            Runner::LuaJit => "LuaJIT",
            Runner::Erlang => "Erlang",
        }
    }

    pub fn has(self, workload: &Workload) -> bool {
        match self {
            Runner::Ozk => true,
            Runner::OzkInterpreted => workload.group != Group::Size,
            Runner::OzkOneWorker => matches!(workload.group, Group::Messages | Group::Concurrent),
            Runner::Lua | Runner::LuaJitInterpreter | Runner::LuaJit => {
                matches!(workload.group, Group::Sequential | Group::Everyday)
                    || workload.is_in_lua()
            }
            Runner::Erlang => !workload.erlang.is_empty(),
        }
    }

    fn command(self, workload: &Workload, ozk: &Path) -> Command {
        let lua = workload.lua_file();
        let own = if workload.is_in_lua() { lua } else { "bench.oz" };
        let (program, arguments): (&Path, &[&str]) = match self {
            Runner::Ozk => (ozk, &["run", own, "--"]),
            Runner::OzkInterpreted => (ozk, &["run", own, "--no-native", "--"]),
            Runner::OzkOneWorker => (ozk, &["run", own, "--workers", "1", "--"]),
            Runner::Lua => ("lua5.4".as_ref(), &[lua]),
            Runner::LuaJitInterpreter => ("luajit".as_ref(), &["-joff", lua]),
            Runner::LuaJit => ("luajit".as_ref(), &[lua]),
            Runner::Erlang => ("escript".as_ref(), &["peers/bench.erl"]),
        };
        let mut command = Command::new(program);
        command.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
        command
    }

    /// Seconds, or bytes for a size. `None` if the peer is not installed.
    pub fn measure(self, workload: &Workload, ozk: &Path) -> Result<Option<f64>, String> {
        let mut total = 0.0;
        let own = [workload.name.trim_start_matches("lua-")];
        for part in if self == Runner::Erlang { workload.erlang } else { &own } {
            let mut command = self.command(workload, ozk);
            let output = match command.args([part, &workload.n.to_string()[..]]).output() {
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
                other => other.map_err(|error| error.to_string())?,
            };
            let figure = figure(&String::from_utf8_lossy(&output.stdout), workload.checksum);
            total += figure.map_err(|reason| {
                format!(
                    "{} on {part}: {reason}\n{}",
                    self.title(),
                    String::from_utf8_lossy(&output.stderr)
                )
            })?;
        }
        Ok(Some(total))
    }
}

/// Reads `WORKLOAD N CHECKSUM SECONDS`.
fn figure(line: &str, expected: Option<u64>) -> Result<f64, String> {
    let [_, _, checksum, seconds] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return Err(format!("it printed {line:?}"));
    };
    match expected {
        Some(expected) if checksum != expected.to_string() => {
            Err(format!("the checksum is {checksum}, not {expected}"))
        }
        Some(_) => seconds.parse().map_err(|_| format!("{seconds:?} is no time")),
        None => checksum.parse().map_err(|_| format!("{checksum:?} is no size")),
    }
}

#[cfg(test)]
mod tests {
    use super::figure;

    #[test]
    fn a_time_counts_only_with_the_right_checksum() {
        assert_eq!(figure("fib 10 55 0.250\n", Some(55)), Ok(0.25));
        assert_eq!(figure("fib 10 54 0.250\n", Some(55)), Err("the checksum is 54, not 55".into()));
        assert_eq!(figure("size 10 480 0.000\n", None), Ok(480.0));
        assert!(figure("", Some(55)).is_err());
    }
}
