//! The image of a whole program, which its host takes and restores.

use crate::allowance::{Allowance, Footprint};
use crate::facts::{Convert, Job, Program};
use crate::file::{self, Content, Glance, Header};
use crate::format;
use crate::marks::{Layer, Marked};
use crate::packed::{Image, Packed};
use crate::restore::{read_kells, read_pickle};
use crate::write::Writer;
use crate::{Error, Part, Unpacked, chain, damaged, save};
use ozk_kernel::machine::{Fault, Grant};
use ozk_kernel::{Library, Machine};

/// An upper bound on what a name, a definition or a text adds to its own bytes.
const ENTRY_BYTES: usize = 64;

/// The kells as they were at one instant. The slow part of saving them is still to do.
pub struct Capture {
    written: Result<Writer<'static>, Refusal>,
    allowance: Allowance,
}

/// Why a whole program cannot be saved or loaded.
#[derive(Debug)]
pub enum Refusal {
    /// It cannot be read or written, for this reason.
    Image(String),
    /// It would not fit the memory that was allowed.
    NoRoom,
}

/// What a host has found in a file.
pub enum ImageKind {
    Program(Box<Program>, Job),
    /// It is the pickle of a packed kell.
    PackedKell,
}

pub struct Restored {
    /// Unlike after an `Unpack`, the first of these parts has its own machine.
    pub kells: Unpacked,
    pub holds: ImageKind,
    pub sections: Sections,
}

/// The bytes of an image before compression.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sections {
    pub values: usize,
    pub strings: usize,
    pub packed_values: usize,
    pub names: usize,
    pub sources: usize,
    /// Code, frames and the other tables.
    pub code: usize,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        match error {
            Error::Image(reason) => Refusal::Image(reason),
            Error::NoRoom(_) | Error::Fault(Fault::Memory(_) | Fault::Fuel(_)) => Refusal::NoRoom,
            Error::Fault(_) => {
                Refusal::Image("it is damaged: two kells or threads have one name".into())
            }
        }
    }
}

impl Program {
    /// An upper bound on what it takes in an image.
    pub(crate) fn stored_bytes(&self) -> usize {
        let (version, around) = (&self.version, &self.surroundings);
        let pairs =
            version.files.iter().chain(&around.environment).flat_map(|(name, text)| [name, text]);
        let texts = pairs
            .chain(version.definitions.iter().flatten().map(|definition| &definition.name))
            .chain([&version.file_names, &around.arguments, &self.functions].into_iter().flatten())
            .chain([&around.url, &around.folder]);
        texts.map(|text| ENTRY_BYTES + text.len()).sum()
    }
}

impl Capture {
    /// Writes the kells, and leaves them as they were but for a collection. It refuses what would
    /// not load again under the allowance.
    pub fn of(library: &'static Library, parts: &mut [Part], allowance: Allowance) -> Capture {
        let written = save::write_program(library, parts, allowance).map_err(Refusal::from);
        Capture { written, allowance }
    }

    /// Finishes the image. Of the program's `functions`, it keeps only those that the kells
    /// mention.
    pub fn into_file(self, mut program: Program, job: Job) -> Result<Vec<u8>, Refusal> {
        let mut writer = self.written?;
        program.functions.retain(|name| writer.mentions(name));
        writer.table_bytes += program.stored_bytes();
        writer.body.tables.program = Some(program.convert());
        let bytes = file::write_program(writer.finish()?, job.id, &job.into_stored())?;
        check_size(&file::read_header(&bytes)?, self.allowance)?;
        Ok(bytes)
    }
}

pub(crate) fn sections(image: &Image, program: Option<&format::Program>) -> Sections {
    let Some((body, _)) = format::access_body(&image.body.archive) else {
        return Sections::default();
    };
    let (values, strings) = (body.items.len(), body.bytes.len());
    let shared = image.body.bytes() - image.body.archive.len();
    let packed_values = shared + body.bodies.iter().map(|body| body.len()).sum::<usize>();
    let sources =
        program.iter().flat_map(|program| &program.version.files).map(|(_, text)| text.len()).sum();
    let code = image.body.bytes().saturating_sub(values + strings + packed_values + sources);
    Sections {
        values,
        strings,
        packed_values,
        names: image.bytes() - image.body.bytes(),
        sources,
        code,
    }
}

pub(crate) fn machine_within(memory: usize) -> Box<Machine> {
    let mut machine = Box::<Machine>::default();
    machine.grant(Grant { memory, ..Grant::UNLIMITED });
    machine
}

fn check_size(header: &Header, allowance: Allowance) -> Result<(), Refusal> {
    let job_bytes = header.job_table.as_ref().map_or(0, |table| table.len());
    if header.identities + header.body + job_bytes > allowance.largest_content() {
        return Err(Refusal::NoRoom);
    }
    Ok(())
}

/// The job of a program's image. Only one in format 1, which has no table, asks for its body.
fn read_job(
    bytes: &[u8],
    table: Option<std::ops::Range<usize>>,
    image: impl FnOnce() -> crate::Result<Image>,
) -> crate::Result<Job> {
    let Glance::Program(id) = file::glance(bytes) else { return damaged("it is cut short") };
    let stored = match table {
        Some(table) => file::read_job(&bytes[table])?,
        None => match format::access_body(&image()?.body.archive) {
            Some((body, _)) => format::job_of_format_1(body),
            None => return damaged("its tables are malformed"),
        },
    };
    Ok(Job::from_stored(id, stored))
}

/// The job alone, without the work of restoring its kells. A pickle has none.
pub fn job_of(bytes: &[u8], memory: usize) -> Result<Option<Job>, Refusal> {
    if chain::is_chain(bytes) {
        return Ok(Some(chain::job_of(bytes)?));
    }
    let header = file::check(bytes)?;
    check_size(&header, Allowance::new(memory))?;
    if header.content == Content::Value {
        return Ok(None);
    }
    Ok(Some(read_job(bytes, header.job_table.clone(), || file::read(bytes, header))?))
}

/// Reads a whole program, in which every name keeps its identity. The file is not expanded unless
/// it may fit `memory` bytes.
pub fn restore(
    library: &Library,
    bytes: &[u8],
    memory: usize,
    stress: u32,
    repeats_host_calls: bool,
) -> Result<Restored, Refusal> {
    if chain::is_chain(bytes) {
        let loader = chain::Loader::new(library, memory, false).read(bytes)?;
        return Ok(loader.finish(stress, repeats_host_calls)?.0);
    }
    let header = file::check(bytes)?;
    let allowance = Allowance::new(memory);
    check_size(&header, allowance)?;
    let job_table = header.job_table.clone();
    let room = allowance.room_to_read();
    let (mut root, content) = (machine_within(room), header.content);
    root.stress = stress;
    root.repeats_host_calls = repeats_host_calls;
    let marked = match content {
        Content::Program => {
            Marked { layers: vec![Layer::unchanged(&file::read(bytes, header)?)], top: None }
        }
        Content::Value => {
            let mut reader = machine_within(room);
            let value = read_pickle(&mut reader, library, bytes)?;
            let packed = Packed::of(&value).map_err(|_| {
                Refusal::Image("it is a pickle of something other than a packed kell".into())
            })?;
            Marked::new(&mut root, packed)?
        }
    };
    let image = marked.layers[0].image.clone();
    let (mut kells, program) = read_kells(&mut root, library, marked, None, &|_| false)?;
    kells.parts[0].machine = root;
    // A guest's own `Unpack` is not the host's to change.
    for part in &mut kells.parts {
        part.machine.repeats_host_calls = false;
    }
    // Reading leaves slack in stacks and nurseries, which only matters near the limit.
    if Footprint::of(&kells.parts).total() > memory / 8 * 7 {
        save::collect(&mut kells.parts);
    }
    if !allowance.may_load(Footprint::of(&kells.parts)) {
        return Err(Refusal::NoRoom);
    }
    let sections = sections(&image, program.as_ref());
    let holds = match (content, program) {
        (Content::Value, _) => ImageKind::PackedKell,
        (Content::Program, Some(program)) => ImageKind::Program(
            Box::new(program.convert()),
            read_job(bytes, job_table, || Ok(image))?,
        ),
        (Content::Program, None) => {
            return Err(Refusal::Image("it is damaged: its program is missing".into()));
        }
    };
    Ok(Restored { kells, holds, sections })
}
