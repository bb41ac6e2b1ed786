//! An image as bytes to keep or to send: a header, a checksum, and the content, compressed or not.
//!
//! ```text
//! magic:8  version:4  content:2  coding:2  body:8  identities:8  checksum:32  job  coded(body,
//! identities)
//! ```
//!
//! Only a program has a `job`, and only from version 2 on: `id:8  length:8  table`. It is not
//! compressed, so that a host can see how to treat an image before it expands one.
//!
//! Numbers are little-endian; the two lengths are before compression; the checksum is BLAKE3
//! of all the rest. Only the magic and the version are the same in every version.

use crate::packed::{Body, Identity, Image};
use crate::write::LARGEST_IMAGE;
use crate::{Error, Result, archive, damaged, format};
use rkyv::rancor;
use std::ops::Range;

/// As in PNG, the odd bytes show a transfer that has changed line ends or dropped the top bit.
pub const MAGIC: [u8; 8] = *b"\x89OZK\r\n\x1a\n";
pub const VERSION: u32 = 2;
const CHECKSUM_AT: usize = 32;
const HEADER_BYTES: usize = 64;
const JOB_TABLE_AT: usize = HEADER_BYTES + 16;
/// How much of a file's start [`glance`] needs.
pub const GLANCE_BYTES: usize = JOB_TABLE_AT;
/// LZ4 cannot do better than this, so a longer claim is false.
pub const BEST_RATIO: u64 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// One strict value.
    Value = 1,
    /// The kells of a run or of a component.
    Program = 2,
}

pub struct Header {
    pub content: Content,
    is_compressed: bool,
    /// The lengths of the identities and of the body, in bytes before compression.
    pub identities: usize,
    pub body: usize,
    /// Where the job's table lies in the file, if there is one.
    pub job_table: Option<Range<usize>>,
}

/// What the start of a file says that it is. Nothing has been checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Glance {
    NoImage,
    Pickle,
    /// The image of the job that has this id.
    Program(u64),
    /// An image that is cut short, damaged or from a newer release.
    Unreadable,
}

impl Header {
    /// Gives about the bytes that reading the image takes.
    pub fn expanded(&self) -> usize {
        4 * self.identities + self.body
    }

    fn coded_at(&self) -> usize {
        self.job_table.as_ref().map_or(HEADER_BYTES, |table| table.end)
    }
}

/// Reads a little-endian number of so many bytes. The caller has checked that they are there.
pub fn number(file: &[u8], at: usize, bytes: usize) -> u64 {
    file[at..at + bytes].iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn checksum(file: &[u8]) -> [u8; 32] {
    blake3::Hasher::new()
        .update(&file[..CHECKSUM_AT])
        .update(&file[HEADER_BYTES..])
        .finalize()
        .into()
}

pub fn write(image: Image, holds: Content, compress: bool) -> Result<Vec<u8>> {
    assemble(image, holds, &[], compress)
}

pub fn write_program(image: Image, id: u64, job: &format::Job) -> Result<Vec<u8>> {
    let table = archive::write(job, 0)?;
    let job = [&id.to_le_bytes()[..], &(table.len() as u64).to_le_bytes(), &table].concat();
    assemble(image, Content::Program, &job, true)
}

fn assemble(image: Image, holds: Content, job: &[u8], compress: bool) -> Result<Vec<u8>> {
    if image.bytes() + image.identities.len() * size_of::<format::ArchivedIdentity>()
        > LARGEST_IMAGE
    {
        return Err(crate::write::too_large());
    }
    let identities: Vec<format::Identity> = image.identities.iter().map(Identity::stored).collect();
    let identities = archive::write(&identities, 0)?;
    let mut content = Vec::from(image.body.archive);
    let lengths = [content.len(), identities.len()].map(|length| (length as u64).to_le_bytes());
    let coded_at = HEADER_BYTES + job.len();
    content.reserve_exact(coded_at + identities.len());
    content.extend_from_slice(&identities);
    let mut file = if compress {
        let mut file = vec![0; coded_at + lz4_flex::block::get_maximum_output_size(content.len())];
        let length = lz4_flex::block::compress_into(&content, &mut file[coded_at..])
            .expect("there is room for the longest block");
        file.truncate(coded_at + length);
        file.shrink_to_fit();
        file
    } else {
        // Moving it up is faster than touching as much fresh memory.
        content.splice(..0, std::iter::repeat_n(0, coded_at));
        content
    };
    file[HEADER_BYTES..coded_at].copy_from_slice(job);
    let [holds, coding] = [holds as u16, compress.into()].map(u16::to_le_bytes);
    let header = [&MAGIC[..], &VERSION.to_le_bytes(), &holds, &coding, &lengths[0], &lengths[1]];
    file[..CHECKSUM_AT].copy_from_slice(&header.concat());
    let checksum = checksum(&file);
    file[CHECKSUM_AT..HEADER_BYTES].copy_from_slice(&checksum);
    Ok(file)
}

/// Whether a file that starts so may be an image.
pub fn is_image(start: &[u8]) -> bool {
    !start.is_empty() && start.starts_with(&MAGIC[..start.len().min(MAGIC.len())])
}

pub fn glance(start: &[u8]) -> Glance {
    if !start.starts_with(&MAGIC) {
        return Glance::NoImage;
    }
    if start.len() < GLANCE_BYTES {
        return Glance::Unreadable;
    }
    match (number(start, 8, 4), number(start, 12, 2)) {
        (1..=2, 1) => Glance::Pickle,
        // Format 1 has no id, and its checksum is the same for whoever resumes it.
        (1, 2) => Glance::Program(number(start, CHECKSUM_AT, 8)),
        (2, 2 | 3) => Glance::Program(number(start, HEADER_BYTES, 8)),
        _ => Glance::Unreadable,
    }
}

fn find_job_table(file: &[u8]) -> Result<Range<usize>> {
    let room = file.len().checked_sub(JOB_TABLE_AT);
    match room.map(|room| (number(file, HEADER_BYTES + 8, 8), room as u64)) {
        Some((length, room)) if length <= room => Ok(JOB_TABLE_AT..JOB_TABLE_AT + length as usize),
        _ => damaged("its lengths are impossible"),
    }
}

pub fn from_a_newer_release(format: u64) -> Error {
    Error::Image(format!(
        "it is in format {format}, from a newer release than this one, which reads up to format {VERSION}"
    ))
}

/// Checks all that can be checked without expanding the file.
pub fn check(file: &[u8]) -> Result<Header> {
    if !is_image(file) {
        return Err(Error::Image("it is not an ozk image".into()));
    }
    let Some(header) = file.first_chunk::<HEADER_BYTES>() else {
        return damaged("it is cut short");
    };
    let number = |at, bytes| number(header, at, bytes);
    if number(8, 4) > VERSION.into() {
        return Err(from_a_newer_release(number(8, 4)));
    }
    if crate::chain::is_chain(file) {
        return Err(Error::Image("it holds a program, which only its host can resume".into()));
    }
    if header[CHECKSUM_AT..] != checksum(file) {
        return damaged("its checksum is wrong, so it was cut short or changed");
    }
    read_header(file)
}

/// Reads a header that is whole, and whose checksum is right.
pub fn read_header(file: &[u8]) -> Result<Header> {
    let number = |at, bytes| number(file, at, bytes);
    let (content, job_table) = match (number(8, 4), number(12, 2)) {
        (1..=2, 1) => (Content::Value, None),
        (1, 2) => (Content::Program, None),
        (2, 2) => (Content::Program, Some(find_job_table(file)?)),
        _ => return damaged("it holds neither a value nor a program"),
    };
    let is_compressed = match number(14, 2) {
        coding @ 0..=1 => coding == 1,
        _ => return damaged("its coding is unknown"),
    };
    let (body, identities) = (number(16, 8), number(24, 8));
    let header = Header {
        content,
        is_compressed,
        identities: identities as usize,
        body: body as usize,
        job_table,
    };
    let (length, stored) =
        (identities.saturating_add(body), (file.len() - header.coded_at()) as u64);
    let is_possible =
        if is_compressed { length <= BEST_RATIO.saturating_mul(stored) } else { length == stored };
    if !is_possible || length > LARGEST_IMAGE as u64 {
        return damaged("its lengths are impossible");
    }
    Ok(header)
}

pub fn expand(block: &[u8], length: usize) -> Result<Vec<u8>> {
    let mut content = vec![0; length];
    if lz4_flex::block::decompress_into(block, &mut content).ok() != Some(length) {
        return damaged("it does not expand to its length");
    }
    Ok(content)
}

pub fn read_job(table: &[u8]) -> Result<format::Job> {
    rkyv::from_bytes::<format::Job, rancor::Error>(&archive::aligned(table.to_vec().into()))
        .or_else(|_| damaged("its job's table is malformed"))
}

pub fn read(file: &[u8], header: Header) -> Result<Image> {
    let stored = &file[header.coded_at()..];
    let Header { is_compressed, identities, body, .. } = header;
    let mut content =
        if is_compressed { expand(stored, body + identities)? } else { stored.to_vec() };
    let identities = archive::aligned(content[body..].to_vec().into());
    let Ok(stored) = rkyv::from_bytes::<Vec<format::Identity>, rancor::Error>(&identities) else {
        return damaged("its identities are malformed");
    };
    content.truncate(body);
    Ok(Image::new(
        Body::new(content),
        stored.into_iter().map(Identity::from_stored).collect::<Result<_>>()?,
    ))
}
