//! Saves a program at the cost of what has changed, as a *chain* of *pieces*. The first piece is a
//! *base*, which is the change from nothing, and each later one is a *delta*.
//!
//! Kells, threads, objects and procedures get numbers when a piece first stores them, and keep
//! those all along the chain. A delta holds:
//!
//! - *patches* of the numbered objects that the store's write barrier has seen change: a run of
//!   slots, a key of a dictionary or a table, or a variable's binding or its waiters;
//! - what those reach that has no number yet, as items that refer to older objects by number;
//! - the threads that have run, the kells, openings and calls that are new or have changed, and the
//!   numbers of those that have gone.
//!
//! *Folding* makes one base of a chain's first pieces. It works from their bytes, in a heap of its
//! own, so the program is neither paused nor copied. It drops what nothing reaches and keeps the
//! numbers, so the deltas that the program has given meanwhile follow the new base as they did the
//! old pieces.
//!
//! `saved` finds what has changed in a running kell, `change` writes that, and `piece` frames it.
//! `loader` reads pieces into the kells of `loaded`, which `install` turns into machines, or `fold`
//! into a base.

mod change;
mod fold;
mod install;
mod loaded;
mod loader;
mod piece;
mod saved;

pub use loader::Loader;
pub use piece::{SEAL_AT, is_chain, piece_sizes, seal_for};

use crate::allowance::{Allowance, Footprint};
use crate::facts::{Convert, Job, Program, Surroundings};
use crate::format::chain::{self as stored, Changes, Progress};
use crate::write::{EarlierCode, Writer};
use crate::{Error, Part, Refusal, Result, Usage, archive, file, save};
use change::Birth;
use ozk_kernel::Library;
use ozk_store::{HashMap, HashSet};
use piece::{Header, Piece, PieceName};
use saved::SavedKell;

/// A chain begins afresh once it has given so many numbers of one kind.
const MOST_NUMBERS: u32 = 1 << 30;
/// Dead code or vanished state of fewer bytes than this is not worth a new base.
const SLACK: usize = 1 << 20;
/// Garbage does not make a heap this many times larger. So data that has shrunk by more is really
/// gone.
const SHRINKAGE: usize = 4;

/// What a running program knows of the chain that it is saved in.
#[derive(Default)]
pub struct Chain {
    /// The name of its last piece.
    name: PieceName,
    kells: HashMap<u32, SavedKell>,
    next_kell: u32,
    code: EarlierCode,
    /// What all its code will take once it is loaded, and what the first base's did.
    code_bytes: usize,
    first_code: usize,
    /// The most data that the program has had at any of its pieces.
    peak: usize,
    surroundings: Surroundings,
    has_failed: bool,
    functions: Vec<String>,
    /// The host's functions that any piece mentions.
    mentioned: HashSet<String>,
    job_table: Vec<u8>,
}

/// A chain's next piece, as the kells were at one instant. The slow part is still to do.
pub struct ChainCapture {
    chain: Chain,
    writer: Writer<'static>,
    gone: Vec<u32>,
    kells: Vec<stored::Kell>,
    usage: Usage,
    allowance: Allowance,
    is_base: bool,
}

impl Chain {
    /// What the chain will take once it is loaded, and its garbage has been collected.
    fn estimate(&self, live: Footprint) -> Footprint {
        let constants: usize = self.kells.values().map(|kell| kell.constant_bytes).sum();
        Footprint { data: live.data + constants, code: self.code_bytes }
    }

    /// Whether the chain should begin afresh. Folding would not help, since it drops no code and
    /// frees no numbers, and a host folds only a chain that has grown.
    fn needs_a_new_base(&self, live: Footprint) -> bool {
        self.code_bytes > self.first_code.saturating_mul(2).saturating_add(SLACK + live.data / 16)
            || self.peak > SHRINKAGE * live.data + SLACK
            || self.next_kell > MOST_NUMBERS
            || self.kells.values().any(|kell| kell.next_number > MOST_NUMBERS)
    }

    /// Gives each part's number, and whether it is new to the chain.
    fn number_kells(&mut self, parts: &mut [Part]) -> Vec<(u32, bool)> {
        let mut numbers: Vec<(u32, bool)> = Vec::with_capacity(parts.len());
        for part in parts {
            let store = &mut part.machine.store;
            let has_old_parent = match part.parent {
                Some(parent) => !numbers[parent].1,
                None => !self.kells.is_empty(),
            };
            match store.tracked_as() {
                Some(number) if has_old_parent && self.kells.contains_key(&number) => {
                    numbers.push((number, false));
                }
                _ => {
                    numbers.push((self.next_kell, true));
                    store.begin_numbering(self.next_kell);
                    store.watch();
                    self.next_kell += 1;
                }
            }
        }
        numbers
    }

    fn capture(
        mut self,
        library: &'static Library,
        parts: &mut [Part],
        allowance: Allowance,
        now: u64,
    ) -> ChainCapture {
        let is_base = self.kells.is_empty();
        let numbers = self.number_kells(parts);
        let mut before = std::mem::take(&mut self.kells);
        let mut changes = Vec::new();
        for (place, (part, &(number, is_new))) in parts.iter_mut().zip(&numbers).enumerate() {
            let mut saved = before.remove(&number).unwrap_or_default();
            let (mut change, mut has_changed) = saved.compare(number, part, now);
            has_changed |= saved.compare_turns(&mut part.machine, &mut change);
            change.patches = part.machine.store.take_patches();
            change.birth = is_new.then(|| Birth {
                name: part.name.clone(),
                parent: part.parent.map(|parent| numbers[parent].0),
                limits: part.limits,
            });
            // Turns that have not changed have no trail, so nothing has been unbound.
            if has_changed || !change.patches.is_empty() {
                changes.push((place, change));
            }
            self.kells.insert(number, saved);
        }

        let mut writer = Writer::new(library);
        writer.earlier_code = std::mem::take(&mut self.code);
        for (_, change) in &changes {
            change.write_names(&mut writer);
        }
        let mut kells = Vec::with_capacity(changes.len());
        for (place, change) in changes {
            let machine = &mut parts[place].machine;
            let turns = change.turns.as_ref().map(|&(_, values)| values);
            let saved = self.kells.get_mut(&change.number).expect("it has just been entered");
            kells.push(saved.write(change, &mut writer, &mut machine.store));
            if let Some(values) = turns {
                machine.finish_writing_turns(values);
            }
        }
        self.code = writer.take_code();
        self.code_bytes += writer.code_bytes;
        if is_base {
            self.first_code = self.code_bytes;
        }
        let (gone, usage) = (before.into_keys().collect(), parts[0].usage);
        ChainCapture { chain: self, writer, gone, kells, usage, allowance, is_base }
    }
}

impl ChainCapture {
    /// Takes the next delta of `chain`, or a base if there is none or it cannot go on. The chain
    /// comes back from [`ChainCapture::finish`], unless it is left where it is by a refusal.
    /// `now` is the program's time, in nanoseconds.
    pub fn of(
        library: &'static Library,
        parts: &mut [Part],
        allowance: Allowance,
        chain: &mut Option<Chain>,
        now: u64,
    ) -> std::result::Result<ChainCapture, Refusal> {
        let root = parts[0].machine.store.tracked_as();
        let has_the_root = |chain: &Chain| root.is_some_and(|root| chain.kells.contains_key(&root));
        if !chain.as_ref().is_some_and(has_the_root) {
            *chain = None;
        }
        let mut is_collected = false;
        loop {
            // All are collected before any is written, because the writer knows things by their
            // addresses.
            for part in parts.iter_mut() {
                part.machine.collect_for_delta();
            }
            let live = Footprint::of(parts);
            let fits = |chain: &Chain| allowance.is_sure_to_load(chain.estimate(live));
            // Lazy computations are left unstarted only if their threads would not fit.
            let may_save = allowance.may_save(live)
                && !parts.iter().any(|part| part.machine.store.has_woken());
            if may_save && (is_collected || chain.as_ref().is_none_or(fits)) {
                let mut chain =
                    chain.take().filter(|chain| !chain.needs_a_new_base(live)).unwrap_or_default();
                chain.peak = chain.peak.max(live.data);
                let capture = chain.capture(library, parts, allowance, now);
                let is_small =
                    capture.is_base || capture.writer.size() <= allowance.largest_content() / 2;
                if is_small && fits(&capture.chain) {
                    return Ok(capture);
                } else if !capture.is_base {
                    continue;
                }
            }
            if is_collected {
                return Err(Refusal::NoRoom);
            }
            save::collect(parts);
            is_collected = true;
        }
    }

    pub fn is_base(&self) -> bool {
        self.is_base
    }

    /// Gives the chain back, with its new piece. There is no piece if nothing but time has passed,
    /// unless it `must_keep_time`. Only a base needs the program's `version`. `provided` are all
    /// the host's functions.
    pub fn finish<'f>(
        self,
        mut program: Program,
        provided: impl Iterator<Item = &'f String>,
        job: Job,
        must_keep_time: bool,
    ) -> std::result::Result<(Chain, Option<Vec<u8>>), Refusal> {
        let ChainCapture { mut chain, mut writer, gone, kells, usage, allowance, is_base } = self;
        for name in provided {
            if !chain.mentioned.contains(name) && writer.mentions(name) {
                chain.mentioned.insert(name.clone());
            }
        }
        program.functions.retain(|name| chain.mentioned.contains(name));
        program.functions.sort();
        writer.table_bytes += program.stored_bytes();
        let Program { version, surroundings, functions, elapsed, has_failed, calls } = program;
        let (id, job_table) = (job.id, archive::write(&job.into_stored(), 0)?);
        let job_table = if_new(&mut chain.job_table, job_table, is_base);
        let has_news = if_new(&mut chain.has_failed, has_failed, must_keep_time).is_some();
        let first_code = chain.first_code as u64;
        let changes = Changes {
            identities: Vec::new(),
            progress: Progress { elapsed, has_failed, calls, usage: usage.into(), first_code },
            version: is_base.then(|| Box::new(version.convert())),
            surroundings: if_new(&mut chain.surroundings, surroundings, is_base)
                .map(|new| Box::new(new.convert())),
            functions: if_new(&mut chain.functions, functions, is_base),
            library_code: std::mem::take(&mut chain.code.new_of_the_library),
            gone,
            kells,
        };
        let is_empty = changes.kells.is_empty() && changes.gone.is_empty() && job_table.is_none();
        if is_empty && !has_news && changes.surroundings.is_none() && changes.functions.is_none() {
            return Ok((chain, None));
        }
        let header =
            Header { is_base, link: chain.name, id, job_table: &job_table.unwrap_or_default() };
        let (bytes, name) = piece::write(writer, changes, header)?;
        Piece::check_size(&bytes, allowance)?;
        chain.name = name;
        Ok((chain, Some(bytes)))
    }
}

/// Puts `now` in the place of `saved`, and gives it if it differs or is `wanted` anyway.
fn if_new<T: Clone + PartialEq>(saved: &mut T, now: T, wanted: bool) -> Option<T> {
    (wanted || *saved != now).then(|| {
        saved.clone_from(&now);
        now
    })
}

pub fn job_of(bytes: &[u8]) -> Result<Job> {
    let pieces = piece::split(bytes, None)?;
    let table = pieces.iter().rev().map(Piece::job_table).find(|table| !table.is_empty());
    let table = table.ok_or_else(|| Error::Image("it is damaged: its job is missing".into()))?;
    Ok(Job::from_stored(pieces[0].id(), file::read_job(table)?))
}
