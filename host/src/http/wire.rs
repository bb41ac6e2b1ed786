//! HTTP/1.1 on a connection that serves one request.

use super::draft::{Draft, Part};
use super::error::{Error, ErrorKind};
use super::reply::Head;
use super::secret::Secrets;
use crate::call::reason;
use crate::room::Share;
use http::Method;
use httparse::Status;
use std::io::{self, BufRead, Read, Write};
use url::Position;

/// A reply's head may have this many bytes, with those of any interim replies before it.
const LARGEST_HEAD: u64 = 64 << 10;
const MOST_HEADERS: usize = 256;
const LONGEST_CHUNK_LINE: u64 = 1024;

pub fn write_request(stream: &mut impl Write, draft: &Draft, secrets: &Secrets) -> io::Result<()> {
    let (url, mut head) = (&draft.url, Vec::new());
    write!(head, "{} {} HTTP/1.1\r\n", draft.method, &url[Position::BeforePath..])?;
    write!(head, "Host: {}\r\n", &url[Position::BeforeHost..Position::AfterPort])?;
    for header in &draft.headers {
        write!(head, "{}: ", header.name)?;
        for part in &header.value {
            head.extend(match part {
                Part::Text(text) => text.bytes(),
                Part::Secret(name) => secrets.value(name).bytes(),
            });
        }
        head.extend(b"\r\n");
    }
    let usual = [("User-Agent", concat!("ozk/", env!("CARGO_PKG_VERSION"))), ("Accept", "*/*")];
    for (name, value) in usual.into_iter().filter(|(name, _)| !draft.has_header(name)) {
        write!(head, "{name}: {value}\r\n")?;
    }
    let body = draft.body.as_deref().unwrap_or_default();
    if !body.is_empty() || matches!(draft.method, Method::POST | Method::PUT | Method::PATCH) {
        write!(head, "Content-Length: {}\r\n", body.len())?;
    }
    head.extend(b"Accept-Encoding: identity\r\nConnection: close\r\n\r\n");
    stream.write_all(&head)?;
    stream.write_all(body)?;
    stream.flush()
}

fn cut_short() -> Error {
    ErrorKind::Broken.because("the connection was closed before the whole reply had come")
}

fn broken(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => cut_short(),
        _ => ErrorKind::Broken.because(format!("the connection broke: {}", reason(&error))),
    }
}

fn malformed(why: impl std::fmt::Display) -> Error {
    ErrorKind::Broken.because(format!("the reply is not HTTP: {why}"))
}

/// Adds the line, with its end, to `text`, and gives it.
fn read_line<'t>(
    reader: &mut io::Take<impl BufRead>,
    text: &'t mut Vec<u8>,
    too_long: impl FnOnce() -> Error,
) -> Result<&'t [u8], Error> {
    let start = text.len();
    reader.read_until(b'\n', text).map_err(broken)?;
    match &text[start..] {
        line @ [.., b'\n'] => Ok(line),
        _ if reader.limit() == 0 => Err(too_long()),
        _ => Err(cut_short()),
    }
}

fn is_blank(line: &[u8]) -> bool {
    matches!(line, b"\r\n" | b"\n")
}

/// Passes over interim replies.
pub fn read_head(reader: &mut impl BufRead, secrets: &Secrets) -> Result<Head, Error> {
    let too_long = || {
        ErrorKind::TooLarge.because(format!("the reply has over {LARGEST_HEAD} bytes of headers"))
    };
    let mut reader = reader.take(LARGEST_HEAD);
    loop {
        let mut text = Vec::new();
        while is_blank(read_line(&mut reader, &mut text, too_long)?) {
            text.clear();
        }
        // A server of some other protocol may never send a blank line.
        if !text.starts_with(b"HTTP/") {
            return Err(malformed("it has no status line"));
        }
        while !is_blank(read_line(&mut reader, &mut text, too_long)?) {}
        let head = parse_head(&text, secrets)?;
        if !(100..200).contains(&head.status) {
            return Ok(head);
        }
    }
}

fn parse_head(text: &[u8], secrets: &Secrets) -> Result<Head, Error> {
    let mut headers = vec![httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut parsed = httparse::Response::new(&mut headers);
    let mut parser = httparse::ParserConfig::default();
    parser.allow_spaces_after_header_name_in_responses(true);
    parser.allow_multiple_spaces_in_response_status_delimiters(true);
    parser.parse_response(&mut parsed, text).map_err(malformed)?;
    let masked = |bytes: &[u8]| {
        let mut bytes = bytes.to_vec();
        secrets.mask(&mut bytes);
        // The older standard had headers in Latin-1.
        String::from_utf8(bytes)
            .unwrap_or_else(|error| error.as_bytes().iter().map(|&byte| char::from(byte)).collect())
    };
    let header = |header: &httparse::Header| {
        (masked(header.name.as_bytes()).to_ascii_lowercase(), masked(header.value))
    };
    let status = parsed.code.ok_or_else(|| malformed("it has no status"))?;
    Ok(Head { status, headers: parsed.headers.iter().map(header).collect() })
}

enum Framing {
    Length(u64),
    Chunks,
    UntilClosed,
}

fn framing(method: &Method, head: &Head) -> Result<Framing, Error> {
    if method == Method::HEAD || matches!(head.status, 204 | 304) {
        return Ok(Framing::Length(0));
    }
    match head.items("transfer-encoding").collect::<Vec<_>>()[..] {
        [] => {}
        [coding] if coding.eq_ignore_ascii_case("chunked") => return Ok(Framing::Chunks),
        _ => return Err(malformed("its Transfer-Encoding is not `chunked`")),
    }
    let mut lengths = head.items("content-length").map(|length| length.parse().ok());
    match lengths.next() {
        None => Ok(Framing::UntilClosed),
        Some(Some(length)) if lengths.all(|other| other == Some(length)) => {
            Ok(Framing::Length(length))
        }
        Some(_) => Err(malformed("its Content-Length is not one number")),
    }
}

/// A body grows as its bytes come, whatever length the server has announced.
struct Body<'s> {
    bytes: Vec<u8>,
    largest: usize,
    share: &'s Share,
}

impl Body<'_> {
    fn check_for(&self, more: u64) -> Result<(), Error> {
        if more <= (self.largest - self.bytes.len()) as u64 {
            return Ok(());
        }
        Err(ErrorKind::TooLarge.because(format!("the reply is larger than {} bytes", self.largest)))
    }

    /// Gives how many bytes it has added, which is none only at the end of the stream.
    fn read_some(&mut self, reader: &mut impl BufRead, most: u64) -> Result<u64, Error> {
        let available = loop {
            match reader.fill_buf() {
                Ok(available) => break available,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Many servers close a connection without ending its TLS first.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(0),
                Err(error) => return Err(broken(error)),
            }
        };
        let count = available.len().min(most.try_into().unwrap_or(usize::MAX));
        self.check_for(count as u64)?;
        if !self.share.grow(count) {
            return Err(super::client::no_room());
        }
        self.bytes.extend(&available[..count]);
        reader.consume(count);
        Ok(count as u64)
    }

    fn read_exactly(&mut self, reader: &mut impl BufRead, mut length: u64) -> Result<(), Error> {
        self.check_for(length)?;
        while length > 0 {
            match self.read_some(reader, length)? {
                0 => return Err(cut_short()),
                count => length -= count,
            }
        }
        Ok(())
    }

    /// Any trailers are left unread.
    fn read_chunks(&mut self, reader: &mut impl BufRead) -> Result<(), Error> {
        let (bad_chunk, mut text) = (|| malformed("a chunk is malformed"), Vec::new());
        loop {
            text.clear();
            let line = read_line(&mut reader.take(LONGEST_CHUNK_LINE), &mut text, bad_chunk)?;
            // The parser would take a line without digits for the last chunk.
            let has_digits = line.first().is_some_and(u8::is_ascii_hexdigit);
            match httparse::parse_chunk_size(line) {
                Ok(Status::Complete((_, 0))) if has_digits => return Ok(()),
                Ok(Status::Complete((_, size))) if has_digits => self.read_exactly(reader, size)?,
                _ => return Err(bad_chunk()),
            }
            if !is_blank(read_line(&mut reader.take(2), &mut text, bad_chunk)?) {
                return Err(bad_chunk());
            }
        }
    }
}

/// The body may have `largest` bytes, which are taken from `share` as they come.
pub fn read_body(
    reader: &mut impl BufRead,
    method: &Method,
    head: &Head,
    largest: usize,
    share: &Share,
) -> Result<Vec<u8>, Error> {
    let mut body = Body { bytes: Vec::new(), largest, share };
    match framing(method, head)? {
        Framing::Length(length) => body.read_exactly(reader, length)?,
        Framing::Chunks => body.read_chunks(reader)?,
        Framing::UntilClosed => while body.read_some(reader, u64::MAX)? > 0 {},
    }
    Ok(body.bytes)
}
