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
    let locals = allocate_locals(&mut code, &labels, &draft);

    let (mut constants, mut layouts) = (Vec::new(), Vec::new());
    for emitted in &mut code {
        emitted.instr.reads(|operand| {
            if let Operand::Constant(index) = operand {
                constants.push(*index);
            }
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
        if let Some(layout) = layout_of(instr) {
            *layout = extract.layout(*layout);
        }
        if let Some(label) = instr.branch_mut() {
            *label = labels[*label as usize];
        }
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

/// Drops the mentions of constants that are no operands, such as a builtin that has become a
/// primitive.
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
    for (operand, _) in &mut emitted.mentions {
        rewrite(operand);
    }
}

/// Makes a thread's body copy its captures into locals first. A closure keeps all its captures
/// alive together, while locals die one by one. So in `thread {Show {Sum Xs}} end`, the stream is
/// freed as it is consumed.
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

/// Drops code that is never reached, registers that are never read, and jumps to the next
/// instruction.
fn prune(mut items: Vec<Item>, draft: &Draft) -> Vec<Item> {
    let mut reached = true;
    let mut targeted = vec![false; draft.labels as usize];
    let mut read = vec![false; draft.registers as usize];
    // The passes below go one way, and do not see what a loop brings back.
    if draft.is_imperative {
        for Emitted { instr, .. } in instructions(&mut items) {
            if let Some(head) = instr.loop_head() {
                targeted[head as usize] = true;
            }
            locals_read(instr, |local| read[local as usize] = true);
        }
    }
    let singles = items.into_iter().flat_map(|item| match item {
        Item::Gap(fixes) => fixes.into_iter().map(Item::Instr).collect(),
        single => vec![single],
    });
    let reachable: Vec<Item> = singles
        .filter(|item| match item {
            Item::Instr(emitted) if reached => {
                if let Some(&label) = emitted.instr.branch() {
                    targeted[label as usize] = true;
                }
                if let Some((handler, _)) = emitted.catch {
                    targeted[handler as usize] = true;
                }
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

    let mut kept = Vec::<Item>::new();
    // For each label, how many instructions follow it.
    let mut after_label = vec![0; draft.labels as usize];
    let mut after = 0;
    for mut item in reachable.into_iter().rev() {
        match &mut item {
            Item::Instr(Emitted { instr, .. }) => {
                match instr {
                    Instr::Copy { to, .. } | Instr::NewVar { to } if !read[*to as usize] => {
                        continue;
                    }
                    Instr::Jump { target } if after_label[*target as usize] == after => continue,
                    Instr::Match { fields, .. } | Instr::MatchChars { fields, .. } => {
                        for field in fields {
                            field.take_if(|to| !read[*to as usize]);
                        }
                    }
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

/// The last instruction at which each register is in use. That is its last mention, or the end of a
/// loop which it is carried into.
fn last_uses(code: &[Emitted], labels: &[Label], draft: &Draft) -> Vec<Option<usize>> {
    let mut ranges: Vec<Option<(usize, usize)>> = vec![None; draft.registers as usize];
    // For each instruction, the last one that jumps back to it.
    let mut loop_ends = vec![None; code.len()];
    for (at, emitted) in code.iter().enumerate() {
        let mut mention = |register: Local| {
            let first = if register < draft.arity { 0 } else { at };
            ranges[register as usize].get_or_insert((first, at)).1 = at;
        };
        locals_read(&emitted.instr, &mut mention);
        emitted.instr.writes(|&register| mention(register));
        if let Some((_, register)) = emitted.catch {
            mention(register);
        }
        if let Some(head) = emitted.instr.loop_head() {
            loop_ends[labels[head as usize] as usize] = Some(at);
        }
    }
    // Going back from the end, this has the loops that start at or after the present instruction,
    // joined where they overlap, as heads and ends, the first one last.
    let mut loops: Vec<(usize, usize)> = Vec::new();
    let mut by_start: Vec<(usize, usize, usize)> = (ranges.iter().enumerate())
        .filter_map(|(register, range)| range.map(|(first, last)| (first, last, register)))
        .collect();
    by_start.sort_unstable();
    let mut last_uses = vec![None; ranges.len()];
    for at in (0..code.len()).rev() {
        while let Some((_, last, register)) = by_start.pop_if(|range| range.0 == at) {
            let around = loops.get(loops.partition_point(|&(head, _)| head > last));
            last_uses[register] = Some(around.map_or(last, |&(_, end)| end.max(last)));
        }
        if let Some(mut end) = loop_ends[at] {
            while let Some((_, later_end)) = loops.pop_if(|&mut (head, _)| head <= end) {
                end = end.max(later_end);
            }
            loops.push((at, end));
        }
    }
    last_uses
}

/// Gives each register a local, by linear scan. Returns the number of locals.
fn allocate_locals(code: &mut [Emitted], labels: &[Label], draft: &Draft) -> u32 {
    let mut last_mention = last_uses(code, labels, draft);
    let mut ending: Vec<(usize, usize)> = (last_mention.iter().enumerate())
        .filter_map(|(register, last)| Some(((*last)?, register)))
        .collect();
    ending.sort_unstable_by_key(|&end| Reverse(end));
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
            if last_mention[*register as usize].take_if(|last| *last == at).is_some() {
                released.push(local);
            }
            *register = local;
        };
        if let Some((_, register)) = &mut emitted.catch {
            assign(register, &mut free, &mut released);
        }
        rewrite_operands(emitted, |operand| {
            if let Operand::Local(register) = operand {
                assign(register, &mut free, &mut released);
            }
        });
        // A result may take the place of an operand, which often saves a move in a tail call.
        if !matches!(emitted.instr, Instr::Make { .. } | Instr::Next { .. }) {
            free.extend(released.drain(..).map(Reverse));
        }
        emitted.instr.writes_mut(|register| assign(register, &mut free, &mut released));
        free.extend(released.into_iter().map(Reverse));
        // Those that a loop has carried to its end.
        while let Some((_, register)) = ending.pop_if(|&mut (last, _)| last == at) {
            free.extend(last_mention[register].take().and(assigned[register]).map(Reverse));
        }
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
    let mut files = Interned::default();
    let mut names = Interned::default();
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
