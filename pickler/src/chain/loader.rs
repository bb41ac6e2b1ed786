//! Reading a chain, piece by piece.

use super::loaded::{LoadedKell, PieceTime};
use super::piece::{self, Piece, PieceName};
use crate::allowance::Allowance;
use crate::format::chain::{Changes, LibraryCode, Progress};
use crate::marks::Layer;
use crate::program::{machine_within, sections};
use crate::read::{self, CommonTables, Reader};
use crate::restore::{ENDED_KELL_BYTES, ENTRY_BYTES, KELL_BYTES};
use crate::{Error, Refusal, Result, Sections, damaged, format};
use ozk_kernel::Library;
use std::collections::BTreeMap;

/// Garbage of fewer bytes than this is not worth a folding.
const SLACK: usize = 4 << 20;

/// A program as the pieces so far have left it. Nothing of it runs.
pub struct Loader<'l> {
    pub(super) library: &'l Library,
    pub(super) allowance: Allowance,
    /// The program will go on with the same chain.
    pub(super) continues: bool,
    /// The name of the last piece.
    pub(super) name: Option<PieceName>,
    pub(super) id: u64,
    pub(super) job_table: Vec<u8>,
    pub(super) program: format::Program,
    pub(super) progress: Option<Progress>,
    pub(super) kells: BTreeMap<u32, LoadedKell>,
    pub(super) common: CommonTables,
    pub(super) code_bytes: usize,
    pub(super) library_code: Vec<LibraryCode>,
    pub(super) sections: Sections,
    pub(super) pieces: u64,
    /// The bytes in the stores, with their garbage, and an upper bound on those outside them.
    pub(super) heaps: usize,
    outside: usize,
    /// What both took when the base had been read.
    at_the_base: usize,
}

impl<'l> Loader<'l> {
    /// Makes a loader for a program that must fit `memory` bytes. `continues` says that the program
    /// will go on with the same chain.
    pub fn new(library: &'l Library, memory: usize, continues: bool) -> Loader<'l> {
        Loader {
            library,
            allowance: Allowance::new(memory),
            continues,
            name: None,
            id: 0,
            job_table: Vec::new(),
            program: format::Program::default(),
            progress: None,
            kells: BTreeMap::new(),
            common: CommonTables::default(),
            code_bytes: 0,
            library_code: Vec::new(),
            sections: Sections::default(),
            pieces: 0,
            heaps: 0,
            outside: 0,
            at_the_base: 0,
        }
    }

    /// Changes the limit on memory for what is still to be read.
    pub fn within(self, memory: usize) -> Loader<'l> {
        Loader { allowance: Allowance::new(memory), ..self }
    }

    /// Reads one or more whole pieces, which follow those so far.
    pub fn read(mut self, bytes: &[u8]) -> std::result::Result<Loader<'l>, Refusal> {
        for piece in piece::split(bytes, self.name)? {
            // However long a chain is, it loads if each of its states fits.
            let limit = self.allowance.limit;
            let most = limit.saturating_mul(2).max(self.at_the_base.saturating_add(limit / 2));
            if self.heaps + self.outside > most.saturating_add(SLACK) {
                self = self.without_garbage()?;
            }
            self.read_piece(&piece)?;
        }
        Ok(self)
    }

    pub(super) fn without_garbage(self) -> std::result::Result<Loader<'l>, Refusal> {
        let empty = Loader::new(self.library, self.allowance.limit, self.continues);
        empty.read(&self.fold()?)
    }

    fn room(&self) -> Result<usize> {
        let (room, taken) = (self.allowance.room_to_read(), self.heaps + self.code_bytes);
        room.checked_sub(taken).filter(|_| self.outside / 2 <= room).ok_or(Error::NoRoom(taken))
    }

    fn read_piece(&mut self, piece: &Piece) -> Result<()> {
        let (image, changes) = piece.expand(self.allowance)?;
        let Changes {
            progress, version, surroundings, functions, library_code, gone, kells, ..
        } = changes;
        if piece.is_base() != version.is_some() || (!piece.is_base() && piece.id() != self.id) {
            return damaged("its program is missing, or is another");
        }
        // Such a file may end in a torn delta, and no other could be read after that.
        self.continues &= piece.seal() == 0;
        for kell in gone.iter().filter_map(|number| self.kells.remove(number)) {
            self.heaps -= heap_of(&kell);
        }

        let (mut payer, layers) = (machine_within(self.room()?), [Layer::unchanged(&image)]);
        let opened = read::open(&mut payer, &image)?;
        let mut reader = Reader::new(&mut payer, self.library, &layers, 0, opened)?;
        reader.continue_chain(std::mem::take(&mut self.common), piece.is_base())?;
        self.code_bytes += reader.code.bytes;
        if library_code.len() > reader.code.count() {
            return damaged("it lists more of the library's code than it has");
        }
        self.library_code.extend(library_code);
        let moment = PieceTime { piece: self.pieces, elapsed: progress.elapsed };
        for kell in kells {
            self.read_kell(&mut reader, kell, moment)?;
        }
        reader.finish()?;
        self.common = reader.into_common();

        let program = &mut self.program;
        if let Some(version) = version {
            program.version = *version;
        }
        if let Some(surroundings) = surroundings {
            program.surroundings = *surroundings;
        }
        if let Some(functions) = functions {
            program.functions = functions;
        }
        program.elapsed = progress.elapsed;
        program.has_failed = progress.has_failed;
        program.calls = progress.calls;
        if !piece.job_table().is_empty() {
            self.job_table = piece.job_table().to_vec();
        }
        self.count_sections(sections(&image, None), piece.is_base());
        self.name = Some(piece.name());
        self.id = piece.id();
        self.progress = Some(progress);
        self.pieces += 1;
        if piece.is_base() {
            self.at_the_base = self.heaps + self.outside;
        }
        Ok(())
    }

    fn read_kell(
        &mut self,
        reader: &mut Reader,
        kell: format::chain::Kell,
        moment: PieceTime,
    ) -> Result<()> {
        if let Some(birth) = &kell.birth {
            let mut born = LoadedKell::born(birth, reader)?;
            if self.continues {
                born.store.begin_numbering(kell.number);
            }
            if self.kells.insert(kell.number, born).is_some() {
                return damaged("two kells have one number");
            }
            self.outside += KELL_BYTES;
        }
        let in_turns =
            kell.turns.as_ref().map_or(0, |turns| turns.calls.len() + turns.threads.len());
        let statuses = kell.thread_statuses.len() + kell.child_statuses.len();
        let frames = kell.threads.iter().flat_map(|numbered| &numbered.thread.frames);
        self.outside += ENDED_KELL_BYTES * kell.ended.len()
            + ENTRY_BYTES * (kell.threads.len() + kell.rules.len())
            + 64 * (in_turns + statuses)
            + 8 * kell.numbering.pinned.len()
            + frames.map(|frame| 32 + 8 * frame.locals.min(1 << 16) as usize).sum::<usize>();
        let room = self.room()?;
        let Some(loaded) = self.kells.get_mut(&kell.number) else {
            return damaged("it changes a kell that no earlier piece has");
        };
        let (heap, tables) = (heap_of(loaded), loaded.earlier.bytes());
        loaded.read(reader, kell, moment, room)?;
        self.heaps += heap_of(loaded) - heap;
        self.outside += loaded.earlier.bytes() - tables;
        Ok(())
    }

    fn count_sections(&mut self, piece: Sections, is_base: bool) {
        let all = &mut self.sections;
        all.values += piece.values;
        all.strings += piece.strings;
        all.packed_values += piece.packed_values;
        all.names += piece.names;
        all.code += piece.code;
        if is_base {
            all.sources = self.program.version.files.iter().map(|(_, text)| text.len()).sum();
        } else {
            // These stay in a table though their kell has ended.
            self.outside += piece.packed_values + piece.names;
        }
    }
}

fn heap_of(kell: &LoadedKell) -> usize {
    kell.store.occupied() - kell.store.code_bytes()
}
