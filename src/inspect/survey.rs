//! From the scheduler's view of a tree to an [`Inspection`].

use super::names::{GateNames, LONGEST_TEXT, label, sanitize};
use super::variables::Variables;
use super::{Boundary, Ended, ImageSize, Inspection, Kell, Line, Thread, Variable};
use crate::instance::{Instance, milliseconds};
use crate::{Error, Frame, languages, report};
use ozk_kernel::machine::{Deadlock, Ending, Limit, StackEntry, Wait, WaitingThread};
use ozk_kernel::print;
use ozk_pickler::Sections;
use ozk_scheduler::{OfferView, Survey};
use ozk_source::Sources;
use ozk_store::{HashMap, HashSet, Name, Sort};

/// About how many bytes of JSON an inspection may take. What is past that is only counted.
const LARGEST_REPORT: usize = 3 << 20;
/// What the fields of a kell take in JSON, and those of a smaller entry, without their texts.
const KELL_BYTES: usize = 512;
const ENTRY_BYTES: usize = 128;
/// No kell's threads or ended children take more than this, so that other kells are seen too.
const LARGEST_LIST: usize = LARGEST_REPORT / 4;
/// A boundary is asked about so many of the gates that were named for it, and as many of those
/// named for all its siblings. Each kell shares the latter, so to list them all would be square.
const MOST_GATES: usize = 64;
/// Of the threads that are alike, so many show their variables.
const MOST_EXAMPLES: usize = 10;
const BRIEF: print::Limits = print::Limits { depth: 4, width: 8, bytes: LONGEST_TEXT };

impl Inspection {
    /// For an image: its length, and its sections. Its root's limits and gates are not its own, so
    /// they are left out.
    pub(crate) fn of(
        instance: &Instance,
        functions: Vec<String>,
        image: Option<(usize, Sections)>,
    ) -> Result<Inspection, Error> {
        let version = instance.host.version();
        let look = |survey: &Survey| {
            let mut report = Report::new(survey, &version.sources);
            let program = version.sources.names().into_iter().next();
            let (definitions, more_definitions) =
                match program.as_deref().and_then(languages::extension) {
                    Some(own) => Variables::of_state(&own.view, &survey.kells[0].machine),
                    None => (report.variables)
                        .of_the_top_level(version.definitions.as_deref().unwrap_or_default()),
                };
            report.bytes += bytes_of(&definitions);
            let mut kells = report.kells();
            if image.is_some() {
                kells[0].limits.clear();
                kells[0].boundary = Boundary::default();
            }
            Inspection {
                program: sanitize(program.as_deref().unwrap_or("a packed kell")),
                upgrades: version.upgrades,
                elapsed_ms: milliseconds(survey.elapsed),
                host_functions: functions
                    .iter()
                    .take(MOST_GATES)
                    .map(|name| sanitize(name))
                    .collect(),
                image: image.map(|(file_bytes, sections)| image_size(file_bytes, sections)),
                definitions,
                more_definitions,
                more_kells: survey.kells.len() - kells.len(),
                kells,
            }
        };
        instance.tree.survey(look).map_err(|halt| instance.error(halt))
    }
}

fn image_size(file_bytes: usize, sections: Sections) -> ImageSize {
    let bytes = [
        ("values", sections.values),
        ("strings", sections.strings),
        ("packed values", sections.packed_values),
        ("names", sections.names),
        ("sources", sections.sources),
        ("code and frames", sections.code),
    ];
    ImageSize { file_bytes, bytes: bytes.into() }
}

/// The description of a tree, while it is being made.
struct Report<'r> {
    survey: &'r Survey<'r>,
    sources: &'r Sources,
    gates: GateNames,
    variables: Variables,
    /// The line of source at each place that a frame has been seen at.
    lines: HashMap<(String, u32), Option<String>>,
    /// About how many bytes it takes so far.
    bytes: usize,
}

impl<'r> Report<'r> {
    fn new(survey: &'r Survey, sources: &'r Sources) -> Report<'r> {
        let mut gates = GateNames::default();
        for kell in survey.kells {
            kell.machine.name_gates(|gate, name| gates.suggest(gate, name));
        }
        let variables = Variables::new(&survey.kells[0].machine);
        Report { survey, sources, gates, variables, lines: HashMap::default(), bytes: 0 }
    }

    /// The root first, and each followed by its subtree, for as long as there is room.
    fn kells(&mut self) -> Vec<Kell> {
        let mut children = vec![Vec::new(); self.survey.kells.len()];
        for (index, kell) in self.survey.kells.iter().enumerate() {
            if let Some(parent) = kell.parent {
                children[parent].push(index);
            }
        }
        let mut kells = Vec::<Kell>::new();
        let mut pending = vec![(0, None)];
        while self.bytes < LARGEST_REPORT
            && let Some((index, parent)) = pending.pop()
        {
            let id = kells.len();
            let depth = parent.map_or(0, |parent: usize| kells[parent].depth + 1);
            kells.push(Kell { id, parent, depth, ..self.kell(index) });
            pending.extend(children[index].iter().rev().map(|&child| (child, Some(id))));
        }
        kells
    }

    fn kell(&mut self, index: usize) -> Kell {
        let part = &self.survey.kells[index];
        let name = if part.parent.is_some() { label(&part.name) } else { "root".into() };
        self.bytes += KELL_BYTES + name.len();
        let boundary = self.boundary(index);
        let (threads, more_threads) = self.threads(index);
        let ended = self.ended(index);
        let bound = |limit: Limit| part.limits.bound(limit).filter(|&bound| bound < u64::MAX);
        let limits = Limit::ALL.into_iter().filter_map(|limit| Some((limit.name(), bound(limit)?)));
        let census = part.machine.census();
        Kell {
            id: 0,
            parent: None,
            depth: 0,
            name,
            limits: limits.collect(),
            linked: part.limits.linked,
            weight: part.limits.weight.get(),
            fuel: part.usage.fuel.max(0) as u64,
            memory: census.iter().map(|&(_, bytes)| bytes).sum(),
            bytes: census.into_iter().collect(),
            boundary,
            threads,
            more_threads,
            more_ended: part.ended.len() - ended.len(),
            ended,
        }
    }

    fn boundary(&mut self, index: usize) -> Boundary {
        let named = self.survey.named_gates(index);
        let all = self.survey.is_open(index, &Name::fresh(Sort::Gate));
        let more = named.iter().map(|gates| gates.len().saturating_sub(MOST_GATES)).sum();
        let mut boundary = Boundary { all, more, ..Boundary::default() };
        let mut gates: Vec<&Name> =
            named.iter().flat_map(|gates| gates.iter().take(MOST_GATES)).collect();
        gates.sort_by_key(|gate| (gate.rank, &gate.label));
        let mut seen = HashSet::default();
        for gate in gates.into_iter().filter(|gate| seen.insert(gate.id)) {
            let is_open = self.survey.is_open(index, gate);
            // Only the exceptions to `all` are worth naming.
            if is_open != (all && gate.sort == Sort::Gate) {
                let name = self.gates.name_of(gate);
                self.bytes += name.len() + 4;
                if is_open { &mut boundary.open } else { &mut boundary.closed }.push(name);
            }
        }
        boundary
    }

    /// The size at which a list that begins now must end.
    fn end_of_list(&self) -> usize {
        (self.bytes + LARGEST_LIST).min(LARGEST_REPORT)
    }

    /// Those that are alike stand once. Also gives how many are left out.
    fn threads(&mut self, index: usize) -> (Vec<Thread>, usize) {
        let (survey, end) = (self.survey, self.end_of_list());
        let mut threads = Vec::<Thread>::new();
        let mut places = HashMap::default();
        let mut left_out = 0;
        let machine = &survey.kells[index].machine;
        for mut waiting in machine.all_threads() {
            let frames = waiting.stack.len();
            languages::restate(&mut waiting.stack);
            waiting.depth -= frames - waiting.stack.len();
            let offer = match waiting.wait {
                Wait::Offer(thread) => survey.offer(index, thread),
                _ => None,
            };
            let alike = self.thread(&waiting, offer.unwrap_or(&OfferView::default()));
            let place = match places.get(&alike) {
                Some(&place) => place,
                None if self.bytes >= end => {
                    left_out += 1;
                    continue;
                }
                None => {
                    self.bytes += alike.bytes();
                    places.insert(alike.clone(), threads.len());
                    threads.push(alike);
                    threads.len() - 1
                }
            };
            let time_left = offer.and_then(|offer| offer.time_left).map(milliseconds);
            let thread = &mut threads[place];
            thread.count += 1;
            thread.time_left_ms = thread.time_left_ms.into_iter().chain(time_left).min();
            if thread.count <= MOST_EXAMPLES && self.bytes < end {
                let innermost = waiting.stack.iter().find(|entry| report::is_users(entry));
                let variables = match innermost.and_then(|own| languages::extension(&own.file)) {
                    Some(own) => Variables::of_foreign_thread(&own.view, machine, waiting.id),
                    None => self.variables.of_thread(machine, waiting.id, index == 0),
                };
                self.bytes += bytes_of(&variables);
                thread.variables.extend((!variables.is_empty()).then_some(variables));
            }
        }
        for deadlock in machine.deadlocks() {
            let thread = self.deadlocked(deadlock);
            self.bytes += thread.bytes();
            threads.push(thread);
        }
        (threads, left_out)
    }

    fn ended(&mut self, index: usize) -> Vec<Ended> {
        let (end, mut listed) = (self.end_of_list(), Vec::new());
        for child in &self.survey.kells[index].ended {
            if self.bytes >= end {
                break;
            }
            let ended = Ended { name: label(&child.name), status: status(&child.ending) };
            self.bytes += ENTRY_BYTES + ended.name.len() + ended.status.len();
            listed.push(ended);
        }
        listed
    }

    /// Without its count and its timer, so that those which are alike are equal.
    fn thread(&mut self, thread: &WaitingThread, offer: &OfferView) -> Thread {
        let [sends_on, receives_on]: [Vec<String>; 2] = [&offer.sends_on, &offer.receives_on]
            .map(|gates| gates.iter().map(|&gate| self.gates.name(gate)).collect());
        let wishes = [("send", &sends_on), ("receive", &receives_on)]
            .into_iter()
            .filter(|(_, gates)| !gates.is_empty());
        let wishes: Vec<String> =
            wishes.map(|(verb, gates)| format!("{verb} on {}", gates.join(" or "))).collect();
        let (state, activity) = match thread.wait {
            Wait::Offer(_) if !wishes.is_empty() => {
                ("gate", format!("waits to {}", wishes.join(", or to ")))
            }
            Wait::Offer(_) if offer.time_left.is_some() => ("sleeping", "sleeps".into()),
            Wait::Offer(_) => ("gate", "waits in Gate.select, with no choice".into()),
            Wait::Turn => ("runnable", report::waiting(thread, &[])),
            Wait::Variable => ("variable", report::waiting(thread, &[])),
            Wait::Need => ("lazy", report::waiting(thread, &[])),
            Wait::Host => ("host", report::waiting(thread, &[])),
            Wait::Upgrade => ("held", report::waiting(thread, &[])),
            Wait::Resume => ("suspended", report::waiting(thread, &[])),
        };
        Thread {
            count: 0,
            main: thread.is_main,
            call: thread.call.is_some() && !thread.is_main,
            state,
            activity: sanitize(&activity),
            sends_on,
            receives_on,
            time_left_ms: None,
            depth: thread.depth,
            stack: thread.stack.iter().map(|entry| self.line(entry)).collect(),
            variables: Vec::new(),
        }
    }

    /// Only their place is left of them.
    fn deadlocked(&mut self, Deadlock { at, count }: &Deadlock) -> Thread {
        let awaited =
            if at.unbound.is_empty() { "a variable".into() } else { report::any_of(&at.unbound) };
        Thread {
            count: u32::try_from(*count).unwrap_or(u32::MAX) as usize,
            state: "deadlocked",
            activity: format!(
                "waits for {} to be bound, which nothing can do: a deadlock",
                sanitize(&awaited)
            ),
            depth: 1,
            stack: vec![self.line(at)],
            ..Thread::default()
        }
    }

    fn line(&mut self, entry: &StackEntry) -> Line {
        let (frame, sources) = (Frame::of(entry), self.sources);
        let source = self.lines.entry((frame.file.clone(), frame.line)).or_insert_with(|| {
            let span = sources.line(sources.find(&frame.file)?, frame.line)?;
            Some(sanitize(sources.text(span.file)[span.range()].trim()))
        });
        Line {
            source: source.clone(),
            frame: Frame {
                procedure: sanitize(&frame.procedure),
                file: sanitize(&frame.file),
                dropped_callee: frame.dropped_callee.as_deref().map(sanitize),
                ..frame
            },
        }
    }
}

impl Thread {
    /// About what it takes in JSON.
    fn bytes(&self) -> usize {
        let gates = self.sends_on.iter().chain(&self.receives_on).map(|gate| gate.len() + 4);
        let lines = self.stack.iter().map(|Line { frame, source }| {
            let source = source.as_ref().map_or(0, String::len);
            ENTRY_BYTES + frame.procedure.len() + frame.file.len() + source
        });
        2 * ENTRY_BYTES + self.activity.len() + gates.chain(lines).sum::<usize>()
    }
}

fn bytes_of(variables: &[Variable]) -> usize {
    // Quotes and backslashes take two bytes in JSON.
    variables.iter().map(|Variable { name, value }| 32 + name.len() + 2 * value.len()).sum()
}

fn status(ending: &Ending) -> String {
    match ending {
        Ending::Terminated => "terminated".into(),
        Ending::Packed => "packed".into(),
        Ending::Raised(exception) => {
            format!("failed({})", sanitize(&print::show(exception.value(), BRIEF)))
        }
        Ending::Exceeded(limit) => format!("failed(limit({}))", limit.name()),
        Ending::Killed => "failed(killed)".into(),
    }
}
