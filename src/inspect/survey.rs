//! From the scheduler's view of a tree to an [`Inspection`].

use super::{Boundary, Ended, ImageSize, Inspection, Kell, Line, Thread};
use crate::instance::{Instance, milliseconds};
use crate::{Error, Frame, report};
use ozk_kernel::machine::{Ending, Limit, StackEntry, Wait};
use ozk_kernel::print;
use ozk_pickler::Sections;
use ozk_scheduler::{KellView, ThreadView};
use ozk_source::Sources;
use ozk_store::{HashMap, HashSet, Id, Name, Sort};

/// In bytes. A guest chooses its names and lines, and many frames may share one.
const LONGEST_TEXT: usize = 200;
const MOST_CHOICES: usize = 16;
const BRIEF: print::Limits = print::Limits { depth: 4, width: 8, bytes: LONGEST_TEXT };

/// Control characters could drive a terminal, and those that reorder text could mislead.
fn tame(text: &str) -> String {
    let is_wild =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let kept = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    let mut tamed = String::new();
    kept.chars().for_each(|c| {
        if c == '\t' {
            tamed.push(' ')
        } else if is_wild(c) {
            tamed.extend(c.escape_default())
        } else {
            tamed.push(c)
        }
    });
    tamed + if kept.len() < text.len() { "..." } else { "" }
}

/// Gives each gate one name throughout, and no two the same.
#[derive(Default)]
struct Gates {
    in_source: HashMap<Id, String>,
    given: HashMap<Id, String>,
    uses: HashMap<String, usize>,
    taken: HashSet<String>,
}

impl Gates {
    fn name(&mut self, gate: Id) -> String {
        let given = self.given.entry(gate).or_insert_with(|| {
            let base = self.in_source.get(&gate).map_or("unnamed".into(), |name| tame(name));
            let uses = self.uses.entry(base.clone()).or_default();
            loop {
                *uses += 1;
                let name = if *uses == 1 { base.clone() } else { format!("{base}#{uses}") };
                if self.taken.insert(name.clone()) {
                    break name;
                }
            }
        });
        given.clone()
    }

    fn name_of(&mut self, gate: &Name) -> String {
        match (gate.sort, &gate.label) {
            (Sort::HostGate, Some(label)) => format!("Host.{}", tame(label)),
            _ => self.name(gate.id),
        }
    }
}

impl Inspection {
    /// For an image: its length, and its sections. Its root's limits and gates are not its own, so they are left out.
    pub(crate) fn of(
        instance: &Instance,
        functions: Vec<String>,
        image: Option<(usize, Sections)>,
    ) -> Result<Inspection, Error> {
        let (mut views, elapsed) =
            instance.tree.survey().map_err(|outcome| instance.error(outcome))?;
        if image.is_some() {
            (views[0].limits, views[0].gates) = Default::default();
        }
        let (version, mut gates) = (instance.host.version(), Gates::default());
        for (gate, name) in views.iter_mut().flat_map(|view| std::mem::take(&mut view.gate_names)) {
            gates.in_source.entry(gate).or_insert(name);
        }
        let mut children = vec![Vec::new(); views.len()];
        views.iter().enumerate().for_each(|(index, view)| {
            view.parent.into_iter().for_each(|parent| children[parent].push(index))
        });
        let (mut kells, mut pending) = (Vec::<Kell>::with_capacity(views.len()), vec![(0, None)]);
        while let Some((index, parent)) = pending.pop() {
            let (id, depth) =
                (kells.len(), parent.map_or(0, |parent: usize| kells[parent].depth + 1));
            kells.push(Kell {
                id,
                parent,
                depth,
                ..kell(&views[index], &mut gates, &version.sources)
            });
            pending.extend(children[index].iter().rev().map(|&child| (child, Some(id))));
        }
        Ok(Inspection {
            program: tame(version.sources.names().first().map_or("a packed kell", String::as_str)),
            upgrades: version.upgrades,
            elapsed_ms: milliseconds(elapsed),
            host_functions: functions.iter().map(|name| tame(name)).collect(),
            image: image.map(
                |(
                    file_bytes,
                    Sections { values, strings, packed_values, names, sources, code },
                )| {
                    let bytes = [
                        ("values", values),
                        ("strings", strings),
                        ("packed values", packed_values),
                        ("names", names),
                        ("sources", sources),
                        ("code and frames", code),
                    ];
                    ImageSize { file_bytes, bytes: bytes.into() }
                },
            ),
            kells,
        })
    }
}

fn label(name: &Name) -> String {
    name.label.as_deref().map_or("unnamed".into(), tame)
}

fn kell(view: &KellView, gates: &mut Gates, sources: &Sources) -> Kell {
    let mut named = |is_open: bool| {
        let listed = view.gates.iter().filter(|(gate, open)| {
            *open == is_open && (view.opens_all && gate.sort == Sort::Gate) != is_open
        });
        listed.map(|(gate, _)| gates.name_of(gate)).collect()
    };
    let boundary = Boundary { all: view.opens_all, open: named(true), closed: named(false) };
    let (mut threads, mut places) = (Vec::<Thread>::new(), HashMap::default());
    for one in &view.threads {
        let (alike, left) = (thread(one, gates, sources), one.time_left.map(milliseconds));
        let place = *places.entry(alike).or_insert_with_key(|alike| {
            threads.push(alike.clone());
            threads.len() - 1
        });
        threads[place].count += 1;
        threads[place].time_left_ms = threads[place].time_left_ms.into_iter().chain(left).min();
    }
    Kell {
        id: 0,
        parent: None,
        depth: 0,
        name: if view.parent.is_some() { label(&view.name) } else { "root".into() },
        limits: Limit::ALL
            .into_iter()
            .filter_map(|limit| {
                Some((limit.name(), view.limits.bound(limit).filter(|&bound| bound < u64::MAX)?))
            })
            .collect(),
        linked: view.limits.linked,
        fuel: view.usage.fuel.max(0) as u64,
        memory: view.census.iter().map(|&(_, bytes)| bytes).sum(),
        bytes: view.census.iter().copied().collect(),
        boundary,
        threads,
        ended: view
            .ended
            .iter()
            .map(|(name, ending)| Ended { name: label(name), status: status(ending) })
            .collect(),
    }
}

fn status(ending: &Ending) -> String {
    match ending {
        Ending::Terminated => "terminated".into(),
        Ending::Packed => "packed".into(),
        Ending::Raised(exception) => {
            format!("failed({})", tame(&print::show(exception.value(), BRIEF)))
        }
        Ending::Exceeded(limit) => format!("failed(limit({}))", limit.name()),
        Ending::Killed => "failed(killed)".into(),
    }
}

/// Without its count and its timer, so that those which are alike are equal.
fn thread(
    ThreadView { thread, choices, time_left }: &ThreadView,
    gates: &mut Gates,
    sources: &Sources,
) -> Thread {
    let mut on = |sends: bool| -> Vec<String> {
        choices
            .iter()
            .filter(|choice| choice.1 == sends)
            .take(MOST_CHOICES)
            .map(|choice| gates.name(choice.0))
            .collect()
    };
    let (sends_on, receives_on) = (on(true), on(false));
    let wishes = [("send", &sends_on), ("receive", &receives_on)]
        .into_iter()
        .filter(|(_, gates)| !gates.is_empty());
    let wishes: Vec<String> =
        wishes.map(|(verb, gates)| format!("{verb} on {}", gates.join(" or "))).collect();
    let (state, activity) = match thread.wait {
        Wait::Offer(_) if choices.is_empty() && time_left.is_some() => {
            ("sleeping", "sleeps".into())
        }
        Wait::Offer(_) if !choices.is_empty() => {
            ("gate", format!("waits to {}", wishes.join(", or to ")))
        }
        Wait::Offer(_) => ("gate", "waits in Gate.select, with no choice".into()),
        Wait::Turn => ("runnable", report::waiting(thread, &[])),
        Wait::Variable => ("variable", report::waiting(thread, &[])),
        Wait::Need => ("lazy", report::waiting(thread, &[])),
        Wait::Host => ("host", report::waiting(thread, &[])),
        Wait::Resume => ("suspended", report::waiting(thread, &[])),
    };
    Thread {
        count: 0,
        main: thread.is_main,
        call: thread.call.is_some() && !thread.is_main,
        state,
        activity: tame(&activity),
        sends_on,
        receives_on,
        time_left_ms: None,
        depth: thread.depth,
        stack: thread.stack.iter().map(|entry| line(entry, sources)).collect(),
    }
}

fn line(entry: &StackEntry, sources: &Sources) -> Line {
    let frame = Frame::of(entry);
    let span = sources.find(&frame.file).and_then(|file| sources.line(file, frame.line));
    Line {
        source: span.map(|span| tame(sources.text(span.file)[span.range()].trim())),
        frame: Frame { procedure: tame(&frame.procedure), file: tame(&frame.file), ..frame },
    }
}
