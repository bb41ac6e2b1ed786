//! The files of one compilation, and positions in them.

use std::ops::Range;

use ozk_kernel::syntax::SourceLocation;

use crate::Diagnostic;

/// The most text that one compilation holds, in bytes. It keeps every offset within 32 bits.
pub const SIZE_LIMIT: usize = 256 << 20;

/// A file's index in its [`Sources`], and so in the program's list of files.
pub type FileId = u32;

/// A range of bytes in a file's decoded text.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Span {
        Span { file, start: range.start as u32, end: range.end as u32 }
    }

    /// From the start of this span to the end of `last`, unless that is in another file.
    pub fn to(self, last: Span) -> Span {
        if self.file == last.file { Span { end: last.end.max(self.end), ..self } } else { self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug, Clone, Default)]
pub struct Sources {
    files: Vec<File>,
    size: usize,
}

#[derive(Debug, Clone)]
struct File {
    name: String,
    text: String,
    /// What was read, unless that is the text itself.
    encoded: Option<Vec<u8>>,
    line_starts: Vec<u32>,
    /// The offset of every byte that does not start a character. Searching it turns bytes
    /// into columns without walking the line, which may be the whole file.
    continuations: Vec<u32>,
}

impl File {
    fn characters_before(&self, offset: u32) -> u32 {
        offset - self.continuations.partition_point(|&at| at < offset) as u32
    }

    fn line_end(&self, line: usize) -> u32 {
        self.line_starts.get(line).map_or(self.text.len() as u32, |next| next - 1)
    }
}

impl Sources {
    pub fn new() -> Sources {
        Sources::default()
    }

    /// Decodes and adds a file. Fails only if the compilation would pass [`SIZE_LIMIT`].
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<FileId, Diagnostic> {
        let room = SIZE_LIMIT - self.size;
        let text = (bytes.len() <= room).then(|| crate::decode(bytes));
        let Some(text) = text.filter(|text| text.len() <= room) else {
            return Err(Diagnostic::error(format!("`{name}` is too large"))
                .help(format!("a program may have {} MB of source in all", SIZE_LIMIT >> 20)));
        };
        let (mut line_starts, mut continuations) = (vec![0], Vec::new());
        for (offset, byte) in (0..).zip(text.bytes()) {
            match byte {
                b'\n' => line_starts.push(offset + 1),
                0x80..0xC0 => continuations.push(offset),
                _ => {}
            }
        }
        self.size += text.len();
        let encoded = (text.as_bytes() != bytes).then(|| bytes.to_vec());
        self.files.push(File { name: name.to_owned(), text, encoded, line_starts, continuations });
        Ok(self.files.len() as FileId - 1)
    }

    /// How many files it has, which is the id of the next.
    pub fn count(&self) -> FileId {
        self.files.len() as FileId
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.files[file as usize].name
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file as usize].text
    }

    /// The file as it was read. A string of Lua's has the very bytes of its source.
    pub fn bytes(&self, file: FileId) -> &[u8] {
        let file = &self.files[file as usize];
        file.encoded.as_deref().unwrap_or(file.text.as_bytes())
    }

    /// The names of the files, indexed by [`FileId`].
    pub fn names(&self) -> Vec<String> {
        self.files.iter().map(|file| file.name.clone()).collect()
    }

    pub fn find(&self, name: &str) -> Option<FileId> {
        self.files.iter().position(|file| file.name == name).map(|index| index as FileId)
    }

    /// Where a span starts, and its width on that line. Takes logarithmic time.
    pub fn place(&self, span: Span) -> SourceLocation {
        let file = &self.files[span.file as usize];
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let before = file.characters_before(span.start);
        let end = span.end.min(file.line_end(line)).max(span.start);
        SourceLocation {
            file: span.file,
            line: line as u32,
            column: before - file.characters_before(file.line_starts[line - 1]) + 1,
            width: file.characters_before(end) - before,
        }
    }

    /// The inverse of [`Sources::place`]. A place may come from an image whose source has since
    /// changed, so it need not exist.
    pub fn span(&self, place: SourceLocation) -> Option<Span> {
        let line = self.line(place.file, place.line)?;
        let text = &self.text(place.file)[line.range()];
        let mut offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
        let start = offsets.nth(place.column.checked_sub(1)? as usize)?;
        let end = match place.width {
            0 => start,
            width => offsets.nth(width as usize - 1).unwrap_or(text.len()),
        };
        let base = line.start as usize;
        Some(Span::new(place.file, base + start..base + end))
    }

    /// A line, counted from 1, without its newline.
    pub fn line(&self, file: FileId, line: u32) -> Option<Span> {
        let source = self.files.get(file as usize)?;
        let start = *source.line_starts.get(line.checked_sub(1)? as usize)?;
        Some(Span { file, start, end: source.line_end(line as usize) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_count_characters_and_stop_at_the_end_of_the_line() {
        let mut sources = Sources::new();
        let file = sources.add("a", "x\né€ yé\nz".as_bytes()).unwrap();
        let place = sources.place(Span::new(file, 8..13));
        assert_eq!(place, SourceLocation { file, line: 2, column: 4, width: 2 });
        assert_eq!(sources.span(place), Some(Span::new(file, 8..11)));
        assert_eq!(sources.span(SourceLocation { line: 4, ..place }), None);
        assert_eq!(sources.span(SourceLocation { column: 7, ..place }), None);
        assert_eq!(sources.span(SourceLocation::default()), None);
    }

    #[test]
    fn the_size_limit_holds_on_both_sides() {
        let mut sources = Sources { files: Vec::new(), size: SIZE_LIMIT - 3 };
        assert!(sources.add("a", b"abcd").is_err());
        assert!(sources.add("grows when decoded", b"\xe9\xe9").is_err());
        assert!(sources.add("a", b"abc").is_ok());
    }
}
