//! Seeded changes to an image. They are small, so that many get past the first checks.

use crate::format::{Activity, Body, Export, Identity, Kell, Layout, Program};
use ozk_kernel::portable::{Constant, Instr, Operand, Procedure};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

/// An item's tag is in its low bits.
const TAG_BITS: u32 = 4;

pub fn any<'t, T>(random: &mut Random, table: &'t mut [T]) -> Option<&'t mut T> {
    table.get_mut(random.random_range(0..table.len().max(1)))
}

pub fn nudge(random: &mut Random, number: &mut u32) {
    *number = match random.random_range(0..8) {
        0 => u32::MAX >> random.random_range(0..32),
        1 | 2 => random.random_range(0..16),
        3..6 => number.wrapping_add(1),
        _ => number.wrapping_sub(1),
    };
}

/// Swaps two entries, or drops one.
pub fn shuffle<T>(random: &mut Random, table: &mut Vec<T>) -> Option<()> {
    let length = Some(table.len()).filter(|&length| length > 0)?;
    let (a, b) = (random.random_range(0..length), random.random_range(0..length));
    if random.random_ratio(1, 5) {
        drop(table.remove(a))
    } else {
        table.swap(a, b)
    }
    Some(())
}

/// Gives one entry the value of another.
fn repeat<T: Clone>(random: &mut Random, table: &mut [T]) -> Option<()> {
    let other = any(random, table)?.clone();
    any(random, table).map(|entry| *entry = other)
}

pub fn identities(random: &mut Random, identities: &mut Vec<Identity>) -> Option<()> {
    let (Identity::Token { id: other } | Identity::Name { id: other, .. }) =
        *any(random, identities)?;
    match (random.random_range(0..5), any(random, identities)?) {
        (0, Identity::Name { sort, .. }) => *sort = random.random_range(0..7),
        (1, Identity::Name { rank, .. }) => *rank = [u64::MAX * random.random_range(0..2); 2],
        (2, Identity::Token { id } | Identity::Name { id, .. }) => *id = other,
        (3, Identity::Token { id } | Identity::Name { id, .. }) => *id = [0; 2],
        _ => shuffle(random, identities)?,
    }
    Some(())
}

pub fn bytes(random: &mut Random, bytes: &mut [u8]) {
    for _ in 0..random.random_range(1..4) {
        let bit = 1 << random.random_range(0..8);
        any(random, bytes).into_iter().for_each(|byte| *byte ^= bit);
    }
}

pub fn body(random: &mut Random, body: &mut Body) {
    for _ in 0..random.random_range(1..3) {
        // A change that finds its table empty is left out.
        let _ = match random.random_range(0..12) {
            0..4 => as_words(&mut body.items, |words| item(random, words)),
            4 | 10 => table(random, body),
            11 => body.tables.program.as_mut().and_then(|whole| program(random, whole)),
            5 | 6 => any(random, &mut body.tables.kells).and_then(|chosen| kell(random, chosen)),
            _ => any(random, &mut body.tables.code.procedures)
                .and_then(|chosen| procedure(random, chosen)),
        };
    }
}

/// Lets `change` see the words that the bytes hold in LEB128.
pub fn as_words(
    bytes: &mut Vec<u8>,
    change: impl FnOnce(&mut Vec<u32>) -> Option<()>,
) -> Option<()> {
    let word =
        |bytes: &[u8]| bytes.iter().rfold(0, |word, &byte| word << 7 | u32::from(byte & 0x7F));
    let mut words = bytes.split_inclusive(|&byte| byte < 0x80).map(word).collect();
    change(&mut words)?;
    let tails =
        |word| std::iter::successors(Some(word), |&word: &u32| (word >= 0x80).then_some(word >> 7));
    *bytes = words
        .into_iter()
        .flat_map(tails)
        .map(|word| word as u8 | u8::from(word >= 0x80) << 7)
        .collect();
    Some(())
}

pub fn item(random: &mut Random, items: &mut Vec<u32>) -> Option<()> {
    if random.random_ratio(1, 4) {
        return shuffle(random, items);
    }
    let other = *any(random, items)?;
    let item = any(random, items)?;
    let (mut tag, mut number) = (*item % (1 << TAG_BITS), *item >> TAG_BITS);
    match random.random_range(0..4) {
        0 => tag = random.random_range(0..1 << TAG_BITS),
        1 => nudge(random, &mut number),
        _ => (tag, number) = (other % (1 << TAG_BITS), other >> TAG_BITS),
    }
    *item = number << TAG_BITS | tag;
    Some(())
}

fn table(random: &mut Random, body: &mut Body) -> Option<()> {
    let tables = &mut body.tables;
    match random.random_range(0..14) {
        0 => shuffle(random, &mut tables.atoms),
        1 => shuffle(random, &mut tables.layouts),
        2 => shuffle(random, &mut tables.exports),
        3 => shuffle(random, &mut tables.kells),
        4 => shuffle(random, &mut body.bodies),
        5 => shuffle(random, &mut tables.code.procedures),
        6 => any(random, &mut tables.packed).and_then(|packed| shuffle(random, &mut packed.marks)),
        7 => {
            let list = any(random, &mut tables.identity_lists)?;
            any(random, list).map(|index| nudge(random, index))
        }
        8 => repeat(random, &mut tables.atoms),
        9 => any(random, &mut tables.integers)
            .map(|digits| digits.truncate(random.random_range(0..9))),
        10 => any(random, &mut body.bytes).map(|byte| *byte = random.random()),
        11 => {
            let name = any(random, &mut Vec::from_iter(ozk_kernel::builtins::all()))?.name;
            any(random, &mut tables.exports).map(|export| *export = Export::Builtin(name.into()))
        }
        _ => match any(random, &mut tables.layouts)? {
            Layout::Tuple { width, .. } => any(random, &mut [width]).map(|n| nudge(random, n)),
            Layout::Record { features, .. } => item(random, features),
        },
    }
}

fn program(random: &mut Random, program: &mut Program) -> Option<()> {
    let (version, extreme) = (&mut program.version, u64::MAX >> random.random_range(0..3));
    match random.random_range(0..6) {
        0 => program.elapsed = extreme,
        1 => (program.calls, version.upgrades) = (extreme, extreme),
        2 => shuffle(random, &mut version.files)?,
        3 => shuffle(random, version.definitions.as_mut()?)?,
        // The places in the code then point past the text, or into the middle of a character.
        _ => {
            let (_, text) = any(random, &mut version.files)?;
            text.truncate(text.floor_char_boundary(random.random_range(0..=text.len())));
            *text = text.replace(' ', "é");
        }
    }
    Some(())
}

pub fn activity(random: &mut Random) -> Activity {
    let time_left = Some(u64::MAX >> random.random_range(0..64));
    let activities = [
        Activity::Runnable,
        Activity::Waiting,
        Activity::Dormant,
        Activity::Browsing,
        Activity::Offering { order: 0, time_left },
        Activity::CallingHost,
        Activity::Paused,
    ];
    activities[random.random_range(0..activities.len())]
}

fn kell(random: &mut Random, kell: &mut Kell) -> Option<()> {
    match random.random_range(0..18) {
        0 => nudge(random, &mut kell.name),
        1 => nudge(random, kell.parent.get_or_insert(0)),
        2 => shuffle(random, &mut kell.threads)?,
        3 => any(random, &mut kell.thread_statuses).map(|name| nudge(random, name))?,
        4 => any(random, &mut kell.child_statuses).map(|name| nudge(random, name))?,
        5 => any(random, &mut kell.ended).map(|ended| nudge(random, &mut ended.name))?,
        6 => any(random, &mut kell.rules).map(|rule| nudge(random, rule.child.get_or_insert(0)))?,
        7 => {
            let extreme = u64::MAX >> random.random_range(0..64);
            *any(random, &mut kell.limits.bounds)? = Some(extreme);
            (kell.fuel_used, kell.output_used) = (extreme, extreme);
            (kell.usage.fuel, kell.usage.time) = (extreme as i64, extreme);
        }
        12 => {
            let extreme = u64::MAX >> random.random_range(0..64);
            (kell.turn, kell.slice) = (extreme as u32, Some([extreme as u32; 2]));
            let thread = any(random, &mut kell.threads)?;
            (thread.call, thread.appetite, thread.is_main) =
                (extreme, extreme as u8, random.random());
        }
        8..12 => {
            let thread = any(random, &mut kell.threads)?;
            (thread.activity, thread.suspended) = (activity(random), random.random_ratio(1, 8));
        }
        _ => {
            let thread = any(random, &mut kell.threads)?;
            let frame = any(random, &mut thread.frames)?;
            let mut numbers = [&mut frame.at, &mut frame.procedure, &mut frame.locals];
            any(random, &mut numbers).map(|number| nudge(random, number))?;
        }
    }
    Some(())
}

fn procedure(random: &mut Random, procedure: &mut Procedure) -> Option<()> {
    match random.random_range(0..18) {
        0 => shuffle(random, &mut procedure.code)?,
        1 => shuffle(random, &mut procedure.constants)?,
        2 => shuffle(random, &mut procedure.layouts)?,
        3 => shuffle(random, &mut procedure.children)?,
        4 => procedure.returns ^= true,
        5 => {
            let mut sizes = [&mut procedure.arity, &mut procedure.locals, &mut procedure.captures];
            any(random, &mut sizes).map(|size| nudge(random, size))?;
        }
        6 => {
            let handler = any(random, &mut procedure.handlers)?;
            let mut numbers =
                [&mut handler.start, &mut handler.end, &mut handler.target, &mut handler.exception];
            any(random, &mut numbers).map(|number| nudge(random, number))?;
        }
        7..10 => {
            let name = any(random, &mut procedure.builtins)?;
            let old = ozk_kernel::builtins::find(name)?;
            let mut alike: Vec<_> = ozk_kernel::builtins::all()
                .filter(|other| (other.inputs, other.gives) == (old.inputs, old.gives))
                .collect();
            *name = any(random, &mut alike)?.name.into();
        }
        10 => repeat(random, &mut procedure.code)?,
        11 => repeat(random, &mut procedure.constants)?,
        12 => {
            let extreme = (i64::MAX >> random.random_range(0..64)) ^ -random.random_range(0..2);
            *any(random, &mut procedure.constants)? = Constant::Int(extreme);
        }
        _ => any(random, &mut procedure.code).and_then(|chosen| instruction(random, chosen))?,
    }
    Some(())
}

fn instruction(random: &mut Random, instr: &mut Instr) -> Option<()> {
    let (mut operands, mut numbers): (Vec<&mut Operand>, Vec<&mut u32>) = match instr {
        Instr::Copy { to, from } => (vec![from], vec![to]),
        Instr::NewVar { to } | Instr::TakeResult { to } => (vec![], vec![to]),
        Instr::Unify { left, right } => (vec![left, right], vec![]),
        Instr::Make { to, layout, .. } => (vec![], vec![to, layout]),
        Instr::Closure { to, child, captures } => {
            (captures.iter_mut().flatten().collect(), vec![to, child])
        }
        Instr::Primitive { builtin, arguments, to } => {
            (arguments.iter_mut().collect(), to.iter_mut().chain([builtin]).collect())
        }
        Instr::Test { builtin, arguments, otherwise } => {
            (arguments.iter_mut().collect(), vec![builtin, otherwise])
        }
        Instr::If { condition, otherwise } => (vec![condition], vec![otherwise]),
        Instr::Match { subject, layout, fields, otherwise, .. } => {
            (vec![subject], fields.iter_mut().flatten().chain([layout, otherwise]).collect())
        }
        Instr::MatchChars { subject, fields, otherwise } => {
            (vec![subject], fields.iter_mut().flatten().chain([otherwise]).collect())
        }
        Instr::Jump { target } => (vec![], vec![target]),
        Instr::Call { callee, arguments, to } => {
            (arguments.iter_mut().chain([callee]).collect(), to.iter_mut().collect())
        }
        Instr::TailCall { callee, arguments, .. } => {
            (arguments.iter_mut().chain([callee]).collect(), vec![])
        }
        Instr::Apply { callee, arguments } => (vec![callee, arguments], vec![]),
        Instr::Return { value } => (value.iter_mut().collect(), vec![]),
        Instr::BindResult { value } | Instr::Raise { exception: value, .. } => {
            (vec![value], vec![])
        }
        Instr::Accept { has_rest, role } => {
            *has_rest = random.random();
            *role = random.random_range(0..10);
            return Some(());
        }
        Instr::Invoke { fallback, callee, arguments, to, .. } => {
            (arguments.iter_mut().chain([callee]).collect(), vec![fallback, to])
        }
        Instr::ReturnAll { values, .. } | Instr::Keep { values } => {
            (values.iter_mut().collect(), vec![])
        }
        Instr::Branch { condition, target, .. } => (vec![condition], vec![target]),
        Instr::Loop { target } => (vec![], vec![target]),
        Instr::Count { counter, step, limit, target } => (vec![counter, step, limit], vec![target]),
        Instr::Next { table, cursor, key, item, otherwise } => {
            (vec![table, cursor], vec![key, item, otherwise])
        }
        Instr::MakeTable { to, keys, operands } => (operands.iter_mut().collect(), vec![to, keys]),
    };
    if random.random_ratio(1, 3) {
        return any(random, &mut numbers).map(|number| nudge(random, number));
    }
    let mut kinds = [Operand::Local, Operand::Capture, Operand::Constant];
    let operand = any(random, &mut kinds)?(random.random_range(0..4));
    any(random, &mut operands).map(|chosen| **chosen = operand)
}
