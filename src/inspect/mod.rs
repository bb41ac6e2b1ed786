//! What a program holds and does, for people and for tools.

mod files;
mod html;
mod names;
mod survey;
mod text;
mod variables;

use crate::Frame;
use serde::Serialize;
use std::collections::BTreeMap;

/// What the top-level definitions hold, the tree of kells, the gates open at each boundary, each
/// thread's stack, variables and what it waits for, and where the bytes go.
///
/// It displays as text, and serializes as the JSON of `ozk inspect --json`, to which later releases
/// may add fields. It is at most a few megabytes long, and counts what it leaves out. Guest text is
/// cut at 200 bytes, and its control characters are escaped.
///
/// What a thread waits for is spelled as in the source, with up to four selections or `@`s, as in
/// `Orders.Id.approval`. A gate has the name of a variable that holds it. Threads that wait for a
/// variable which nothing can bind have been collected, so only their line, their number and the
/// variable's name are shown. An image in format 1 has not even those.
///
/// ```
/// let source = "functor define
///                  Jobs = {NewGate}
///                  Worker = kell{$} {Receive Jobs _} end
///               end";
/// let service = ozk::Program::compile("pool.oz", source)?.start(&ozk::Options::new())?;
/// let inspection = service.inspect()?;
/// assert!(inspection.to_string().contains("kell Worker"));
/// assert_eq!(serde_json::to_value(&inspection).unwrap()["kells"][1]["parent"], 0);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone, Serialize)]
pub struct Inspection {
    /// The name of its first file.
    program: String,
    upgrades: u64,
    elapsed_ms: u64,
    host_functions: Vec<String>,
    /// Absent for a live component.
    image: Option<ImageSize>,
    /// Those that the program keeps, but for its procedures and classes.
    definitions: Vec<Variable>,
    more_definitions: usize,
    /// The root first, and each followed by its subtree.
    kells: Vec<Kell>,
    /// How many are left out for lack of room.
    more_kells: usize,
}

#[derive(Debug, Clone, Serialize)]
struct ImageSize {
    file_bytes: usize,
    /// Before compression.
    bytes: Shares,
}

/// Bytes, by what they are for.
type Shares = BTreeMap<&'static str, usize>;

#[derive(Debug, Clone, Serialize)]
struct Kell {
    /// Its place in the list.
    id: usize,
    parent: Option<usize>,
    depth: usize,
    name: String,
    limits: BTreeMap<&'static str, u64>,
    linked: bool,
    weight: u64,
    fuel: u64,
    memory: usize,
    bytes: Shares,
    boundary: Boundary,
    /// Those that are alike stand once.
    threads: Vec<Thread>,
    more_threads: usize,
    ended: Vec<Ended>,
    more_ended: usize,
}

#[derive(Debug, Clone, Default, Serialize)]
struct Boundary {
    /// Every gate is open that is not the host's, or among `closed`.
    all: bool,
    open: Vec<String>,
    closed: Vec<String>,
    /// How many other gates were opened or closed by name.
    more: usize,
}

#[derive(Debug, Clone, Default, Serialize, PartialEq, Eq, Hash)]
struct Thread {
    count: usize,
    main: bool,
    /// It serves a call of the host's.
    call: bool,
    state: &'static str,
    /// In words.
    activity: String,
    sends_on: Vec<String>,
    receives_on: Vec<String>,
    /// The least, among those that are alike.
    time_left_ms: Option<u64>,
    depth: usize,
    /// The innermost frames, innermost first.
    stack: Vec<Line>,
    /// Those of the first few, unless they have none.
    variables: Vec<Vec<Variable>>,
}

#[derive(Debug, Clone, Serialize, PartialEq, Eq, Hash)]
struct Variable {
    name: String,
    value: String,
}

impl std::fmt::Display for Variable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} = {}", self.name, self.value)
    }
}

#[derive(Debug, Clone, Serialize, PartialEq, Eq, Hash)]
struct Line {
    #[serde(flatten)]
    frame: Frame,
    /// Absent in the library, and in code from before an upgrade.
    source: Option<String>,
}

#[derive(Debug, Clone, Serialize)]
struct Ended {
    name: String,
    status: String,
}

impl Inspection {
    /// One page that draws the tree and its gates. It has no script, and loads nothing.
    pub fn to_html(&self) -> String {
        html::page(self)
    }

    fn left_out(&self) -> Option<String> {
        left_out(self.more_kells, "kells are not shown")
    }

    fn definitions_in_words(&self) -> impl Iterator<Item = String> {
        let shown = self.definitions.iter().map(Variable::to_string);
        shown.chain(left_out(self.more_definitions, "definitions are not shown"))
    }
}

impl Thread {
    fn title(&self) -> String {
        let who = match self {
            Thread { main: true, .. } => "the main thread".into(),
            Thread { count: 1, call: true, .. } => "a call".into(),
            Thread { count: 1, .. } => "a thread".into(),
            Thread { count, call: true, .. } => format!("each of {count} calls"),
            Thread { count, .. } => format!("each of {count} threads"),
        };
        let timer = self.time_left_ms.map(|left| format!(", with {left} ms left"));
        format!("{who} {}{}", self.activity, timer.unwrap_or_default())
    }

    /// A line for each thread whose variables are shown.
    fn variables_in_words(&self) -> impl Iterator<Item = String> {
        let lines = self.variables.iter().map(|variables| {
            let variables: Vec<String> = variables.iter().map(Variable::to_string).collect();
            format!("with {}", variables.join(", "))
        });
        let more = self.count.saturating_sub(self.variables.len());
        lines.chain((more > 0 && !self.variables.is_empty()).then(|| format!("and {more} more")))
    }

    /// Each run of equal frames, as its place in words and its line of source.
    fn frames(&self) -> impl Iterator<Item = (String, Option<&str>)> {
        let runs = self.stack.chunk_by(|a, b| a == b).map(|run| {
            let Frame { procedure, file, line, column, dropped_callee } = &run[0].frame;
            let mut place = if file.is_empty() {
                "the library".into()
            } else {
                format!("{file}:{line}:{column}")
            };
            place.extend((!procedure.is_empty()).then(|| format!(", in {procedure}")));
            place.extend((run.len() > 1).then(|| format!(", {} times", run.len())));
            place.extend(dropped_callee.as_ref().map(|_| ", through last calls"));
            (place, run[0].source.as_deref())
        });
        let more = self.depth - self.stack.len();
        runs.chain((more > 0).then(|| (format!("and {more} more frames"), None)))
    }
}

impl Boundary {
    fn in_words(&self) -> String {
        let mut parts = Vec::new();
        match (self.all, self.closed.is_empty()) {
            (true, true) => parts.push("all".to_owned()),
            (true, false) => parts.push(format!("all but {}", self.closed.join(", "))),
            (false, _) => {}
        }
        parts.extend((!self.open.is_empty()).then(|| self.open.join(", ")));
        parts.extend(self.left_out());
        if parts.is_empty() { "none".into() } else { parts.join("; ") }
    }

    fn left_out(&self) -> Option<String> {
        left_out(self.more, "gates were opened or closed by name")
    }
}

impl Kell {
    fn left_out(&self) -> impl Iterator<Item = String> {
        let threads = left_out(self.more_threads, "threads are not shown");
        threads.into_iter().chain(left_out(self.more_ended, "kells have ended"))
    }

    fn limits_in_words(&self) -> Option<String> {
        let limits = self.limits.iter().map(|(limit, bound)| format!("{limit} {bound}"));
        let is_weighted = self.weight != ozk_kernel::machine::Weight::default().get();
        let limits: Vec<String> = limits
            .chain(is_weighted.then(|| format!("weight {}", self.weight)))
            .chain(self.linked.then(|| "linked".into()))
            .collect();
        (!limits.is_empty()).then(|| limits.join(", "))
    }
}

fn left_out(count: usize, what: &str) -> Option<String> {
    (count > 0).then(|| format!("{count} more {what}"))
}

fn size(bytes: usize) -> String {
    match bytes {
        ..1_000 => format!("{bytes} B"),
        1_000..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

fn largest_first(shares: &Shares) -> Vec<(&'static str, usize)> {
    let mut shares: Vec<_> = shares
        .iter()
        .map(|(&what, &bytes)| (what, bytes))
        .filter(|&(_, bytes)| bytes > 0)
        .collect();
    shares.sort_by_key(|&(_, bytes)| std::cmp::Reverse(bytes));
    shares
}
