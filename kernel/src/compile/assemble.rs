//! From a draft to a portable procedure: drop what is dead, and number what is left.

use super::constants::{Interned, Pool};
use super::draft::{Draft, Emitted, Item};
use crate::portable::{Handler, Instr, Label, Local, Mention, Operand, Procedure, SourceMap, Span};
use crate::syntax::Program;
use ozk_store::HashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A thread's or a kell's body takes up to this many captures into locals at its start.
const MAX_HOISTED_CAPTURES: usize = 1000;

pub fn assemble(mut draft: Draft, pool: &Pool, program: &Program) -> Procedure {
    let mut items = std::mem::take(&mut draft.items);
    hoist_captures(&mut draft, &mut items);
    let (mut code, labels) = flatten(prune(items, &draft), draft.labels);
    let locals = allocate_locals(&mut code, &draft);

    let (mut constants, mut layouts) = (Vec::new(), Vec::new());
    for emitted in &mut code {
        emitted.instr.reads(|operand| {
            constants.extend(if let Operand::Constant(index) = operand {
                Some(*index)
            } else {
                None
            })
        });
        layouts.extend(layout_of(&mut emitted.instr).copied());
    }
    let extract = pool.extract(constants, layouts);
    for emitted in &mut code {
        drop_unread_constants(emitted);
        rewrite_operands(emitted, |operand| {
            if let Operand::Constant(index) = operand {
                *index = extract.constant(*index);
            }
        });
        let instr = &mut emitted.instr;
        layout_of(instr).into_iter().for_each(|layout| *layout = extract.layout(*layout));
        instr.branch_mut().into_iter().for_each(|label| *label = labels[*label as usize]);
    }
    let (constants, layouts) = extract.tables(pool);
    Procedure {
        arity: draft.arity,
        returns: draft.result.is_some(),
        is_function: draft.is_function,
        captures: draft.captured.len() as u32,
        locals,
        handlers: handlers(&code, &labels),
        source: source_map(&code, &draft, program),
        code: code.into_iter().map(|emitted| emitted.instr).collect(),
        constants,
        layouts,
        builtins: draft.builtins.items.iter().map(|name| name.to_string()).collect(),
        children: draft.children,
        name: draft.name,
    }
}

/// A builtin that became a primitive, for one, is no operand.
fn drop_unread_constants(Emitted { instr, mentions, .. }: &mut Emitted) {
    let mut read = HashSet::default();
    if mentions.iter().any(|(operand, _)| matches!(operand, Operand::Constant(_))) {
        instr.reads(|operand| {
            if let Operand::Constant(index) = operand {
                read.insert(*index);
            }
        });
    }
    mentions.retain(
        |(operand, _)| !matches!(operand, Operand::Constant(index) if !read.contains(index)),
    );
}

fn layout_of(instr: &mut Instr) -> Option<&mut u32> {
    match instr {
        Instr::Make { layout, .. } | Instr::Match { layout, .. } => Some(layout),
        _ => None,
    }
}

fn instructions(items: &mut [Item]) -> impl DoubleEndedIterator<Item = &mut Emitted> {
    items.iter_mut().flat_map(|item| match item {
        Item::Instr(emitted) => std::slice::from_mut(emitted),
        Item::Gap(fixes) => fixes,
        Item::Label(_) => &mut [],
    })
}

fn rewrite_operands(emitted: &mut Emitted, mut rewrite: impl FnMut(&mut Operand)) {
    emitted.instr.reads_mut(&mut rewrite);
    emitted.mentions.iter_mut().for_each(|(operand, _)| rewrite(operand));
}

/// A closure keeps all its captures alive together, while locals die one by one. So in
/// `thread {Show {Sum Xs}} end` the stream is freed as it is consumed.
fn hoist_captures(draft: &mut Draft, items: &mut Vec<Item>) {
    let count = draft.captured.len();
    let calls = instructions(items).any(|emitted| matches!(emitted.instr, Instr::Call { .. }));
    if draft.arity > 0 || count > MAX_HOISTED_CAPTURES || !calls {
        return;
    }
    let first = draft.registers;
    draft.registers += count as u32;
    for emitted in instructions(items) {
        rewrite_operands(emitted, |operand| {
            if let Operand::Capture(index) = *operand {
                *operand = Operand::Local(first + index);
            }
        });
    }
    let place = instructions(items).next().map(|emitted| emitted.place).unwrap_or_default();
    let copy = |index| Instr::Copy { to: first + index, from: Operand::Capture(index) };
    let copies = (0..count as u32).map(|index| Emitted {
        instr: copy(index),
        place,
        catch: None,
        mentions: Vec::new(),
    });
    items.insert(0, Item::Gap(copies.collect()));
}

/// Drops code that is never reached, registers that are never read, and jumps to the next instruction.
fn prune(items: Vec<Item>, draft: &Draft) -> Vec<Item> {
    let (mut reached, mut targeted) = (true, vec![false; draft.labels as usize]);
    let singles = items.into_iter().flat_map(|item| match item {
        Item::Gap(fixes) => fixes.into_iter().map(Item::Instr).collect(),
        single => vec![single],
    });
    let reachable: Vec<Item> = singles
        .filter(|item| match item {
            Item::Instr(emitted) if reached => {
                let labels = emitted
                    .instr
                    .branch()
                    .copied()
                    .into_iter()
                    .chain(emitted.catch.map(|(label, _)| label));
                labels.for_each(|label| targeted[label as usize] = true);
                reached = emitted.instr.falls_through();
                true
            }
            Item::Label(label) => {
                reached |= targeted[*label as usize];
                reached
            }
            _ => false,
        })
        .collect();

    let (mut read, mut kept) = (vec![false; draft.registers as usize], Vec::<Item>::new());
    // For each label, how many instructions follow it.
    let (mut after_label, mut after) = (vec![0; draft.labels as usize], 0);
    for mut item in reachable.into_iter().rev() {
        match &mut item {
            Item::Instr(Emitted { instr, .. }) => {
                match instr {
                    Instr::Copy { to, .. } | Instr::NewVar { to } if !read[*to as usize] => {
                        continue;
                    }
                    Instr::Jump { target } if after_label[*target as usize] == after => continue,
                    Instr::Match { fields, .. } | Instr::MatchChars { fields, .. } => fields
                        .iter_mut()
                        .for_each(|field| *field = field.filter(|&to| read[to as usize])),
                    _ => {}
                }
                locals_read(instr, |local| read[local as usize] = true);
                after += 1;
            }
            Item::Label(label) => after_label[*label as usize] = after,
            Item::Gap(_) => {}
        }
        kept.push(item);
    }
    kept.reverse();
    kept
}

fn locals_read(instr: &Instr, mut visit: impl FnMut(Local)) {
    instr.reads(|operand| {
        if let Operand::Local(local) = operand {
            visit(*local);
        }
    });
}

/// Returns the instructions, and the index that each label stands for.
fn flatten(items: Vec<Item>, labels: u32) -> (Vec<Emitted>, Vec<Label>) {
    let (mut code, mut labels) = (Vec::new(), vec![0; labels as usize]);
    for item in items {
        match item {
            Item::Instr(emitted) => code.push(emitted),
            Item::Gap(fixes) => code.extend(fixes),
            Item::Label(label) => labels[label as usize] = code.len() as Label,
        }
    }
    (code, labels)
}

/// Linear scan. Since jumps only go forward, a register is safely live from its first write to
/// its last mention. Returns the number of locals.
fn allocate_locals(code: &mut [Emitted], draft: &Draft) -> u32 {
    let mut last_mention = vec![None; draft.registers as usize];
    for (at, emitted) in code.iter().enumerate() {
        locals_read(&emitted.instr, |register| last_mention[register as usize] = Some(at));
        emitted.instr.writes(|&register| last_mention[register as usize] = Some(at));
        emitted
            .catch
            .into_iter()
            .for_each(|(_, register)| last_mention[register as usize] = Some(at));
    }
    let mut assigned: Vec<Option<Local>> =
        (0..draft.registers).map(|register| (register < draft.arity).then_some(register)).collect();
    let inputs = draft.arity - u32::from(draft.result.is_some());
    let mut free: BinaryHeap<Reverse<Local>> =
        (0..inputs).filter(|&input| last_mention[input as usize].is_none()).map(Reverse).collect();
    let mut count = draft.arity;
    for (at, emitted) in code.iter_mut().enumerate() {
        let mut released = Vec::new();
        let mut assign = |register: &mut Local,
                          free: &mut BinaryHeap<Reverse<Local>>,
                          released: &mut Vec<Local>| {
            let local = *assigned[*register as usize].get_or_insert_with(|| {
                let Reverse(local) = free.pop().unwrap_or(Reverse(count));
                count = count.max(local + 1);
                local
            });
            released.extend(
                last_mention[*register as usize].take_if(|last| *last == at).map(|_| local),
            );
            *register = local;
        };
        emitted
            .catch
            .iter_mut()
            .for_each(|(_, register)| assign(register, &mut free, &mut released));
        rewrite_operands(emitted, |operand| {
            if let Operand::Local(register) = operand {
                assign(register, &mut free, &mut released);
            }
        });
        // A result may take the place of an operand, which often saves a move in a tail call.
        if !matches!(emitted.instr, Instr::Make { .. }) {
            free.extend(released.drain(..).map(Reverse));
        }
        emitted.instr.writes_mut(|register| assign(register, &mut free, &mut released));
        free.extend(released.into_iter().map(Reverse));
    }
    count
}

fn handlers(code: &[Emitted], labels: &[Label]) -> Vec<Handler> {
    let (mut handlers, mut start) = (Vec::new(), 0);
    for run in code.chunk_by(|a, b| a.catch == b.catch) {
        let end = start + run.len() as Label;
        handlers.extend(run[0].catch.map(|(label, exception)| Handler {
            start,
            end,
            target: labels[label as usize],
            exception,
        }));
        start = end;
    }
    handlers
}

fn source_map(code: &[Emitted], draft: &Draft, program: &Program) -> SourceMap {
    let name_of = |var: crate::syntax::Var| {
        program.variables.get(var.0 as usize).and_then(Option::as_deref).unwrap_or_default()
    };
    let (mut files, mut names) = (Interned::default(), Interned::default());
    let mut map = SourceMap {
        captures: draft.captured.iter().map(|&var| name_of(var).into()).collect(),
        ..SourceMap::default()
    };
    for (at, Emitted { place, mentions, .. }) in (0..).zip(code) {
        map.spans.push(Span {
            file: files.intern(place.file),
            line: place.line,
            column: place.column,
            width: place.width,
        });
        map.mentions.extend(mentions.iter().map(|&(operand, var)| Mention {
            at,
            operand,
            name: names.intern(name_of(var)),
        }));
    }
    map.files = files
        .items
        .iter()
        .map(|&file| program.files.get(file as usize).cloned().unwrap_or_default())
        .collect();
    map.names = names.items.into_iter().map(String::from).collect();
    map
}
