//! Reading and writing an open file or socket.
//!
//! A text's decoder is made anew for each read, so a file's position is all that an image needs.

use super::call::Call;
use super::handles::not_open;
use super::locked;
use super::platform::{self, Interest, Source};
use super::text;
use encoding_rs::Encoding;
use ozk_store::{Store, Value};
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The most that one call reads. A guest that wants more asks again, and so pays as it goes.
const LARGEST_READ: usize = 1 << 16;
/// How often a call that waits looks whether it still has a reason to.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub struct Channel<T> {
    pub source: T,
    /// A regular file never makes its user wait for someone else.
    pub is_regular: bool,
    /// It is a socket that was bound to an address that the grants cover.
    pub may_listen: AtomicBool,
    is_closed: AtomicBool,
    input: Mutex<Input>,
    /// Keeps the bytes of one write together.
    writer: Mutex<()>,
}

#[derive(Default)]
struct Input {
    /// Bytes that were read, but are not yet a whole character, or are not text.
    unread: Vec<u8>,
    /// Where those start.
    offset: u64,
    /// The encoding that a byte-order mark has named.
    marked: Option<&'static Encoding>,
}

impl Input {
    fn pass(&mut self, bytes: usize) {
        self.unread.drain(..bytes);
        self.offset += bytes as u64;
    }
}

impl Channel<File> {
    /// Learns a regular file's position and byte-order mark, which a seek or a restore has skipped.
    pub fn find_place(&self) {
        let Some(offset) = self.is_regular.then(|| self.position().ok()).flatten() else { return };
        let (input, mut start) = (&mut *locked(&self.input), [0; 3]);
        input.offset = offset;
        if let Ok(count) = platform::read_at(&self.source, &mut start, 0) {
            input.marked = Encoding::for_bom(&start[..count]).map(|(encoding, _)| encoding);
        }
    }
}

impl<T: Source> Channel<T>
where
    for<'t> &'t T: Read + Write,
{
    pub fn new(source: T, is_regular: bool) -> Arc<Channel<T>> {
        Arc::new(Channel {
            source,
            is_regular,
            may_listen: AtomicBool::new(false),
            is_closed: AtomicBool::new(false),
            input: Mutex::default(),
            writer: Mutex::default(),
        })
    }

    /// Ends the calls that wait on it. The source closes when the last of them lets go.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::Release);
    }

    fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Acquire)
    }

    /// Makes the attempt once it would not block. It gives up if the caller has gone, so that it
    /// does not take input that nobody will see.
    pub fn when_ready<R>(
        &self,
        call: &Call,
        interest: Interest,
        deadline: Option<Instant>,
        mut attempt: impl FnMut(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        let left = || deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        loop {
            let patience = left().map_or(POLL_INTERVAL, |left| left.min(POLL_INTERVAL));
            let is_ready = self.is_regular || platform::wait(&self.source, interest, patience)?;
            if !self.is_regular && (self.is_closed() || !call.is_awaited()) {
                return Err(not_open());
            }
            let outcome =
                if is_ready { attempt(&self.source) } else { Err(ErrorKind::WouldBlock.into()) };
            match outcome.as_ref().map_err(io::Error::kind) {
                Err(ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                _ => return outcome,
            }
            if left() == Some(Duration::ZERO) {
                return Err(ErrorKind::TimedOut.into());
            }
        }
    }

    /// Serves `read(size:N binary:B encoding:E ahead:A)`: at most `N` bytes or characters, and none
    /// only at the end. A read that raises takes nothing.
    pub fn read(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let size = call.int::<usize>("size")?.min(LARGEST_READ);
        let input = &mut *locked(&self.input);
        if !call.flag("binary") {
            return Ok(store.text(&self.read_text(call, input, size)?));
        }
        if input.unread.is_empty() && size > 0 {
            self.read_more(call, &mut input.unread, size)?;
        }
        let count = size.min(input.unread.len());
        let bytes = store.byte_string(&input.unread[..count]);
        input.pass(count);
        Ok(bytes)
    }

    fn read_text(&self, call: &Call, input: &mut Input, size: usize) -> io::Result<String> {
        let mut is_at_end = size > 0 && input.offset == 0 && self.pass_mark(call, input, size)?;
        let encoding = input.marked.unwrap_or(text::encoding_of(call)?);
        let (mut text, mut wanted, mut used) = (String::new(), size, 0);
        loop {
            let decoded =
                text::decode(encoding, &input.unread[used..], wanted, is_at_end, &mut text);
            used += decoded.used;
            wanted = wanted.saturating_sub(decoded.characters);
            let has_some = wanted < size;
            // One who reads ahead may never want what follows as text.
            if decoded.is_malformed && !(has_some && call.flag("ahead")) {
                let byte = input.unread.get(used).copied().unwrap_or_default();
                return Err(text::not_text(encoding, byte, input.offset + used as u64));
            }
            if wanted == 0 || is_at_end || decoded.is_malformed || (has_some && !self.is_regular) {
                input.pass(used);
                return Ok(text);
            }
            is_at_end = self.read_more(call, &mut input.unread, wanted)? == 0;
        }
    }

    /// Takes the byte-order mark, if the input starts with one. Returns whether the input has
    /// ended.
    fn pass_mark(&self, call: &Call, input: &mut Input, size: usize) -> io::Result<bool> {
        while let [] | [0xEF] | [0xEF, 0xBB] | [0xFE | 0xFF] = input.unread[..] {
            if self.read_more(call, &mut input.unread, size)? == 0 {
                return Ok(true);
            }
        }
        if let Some((encoding, length)) = Encoding::for_bom(&input.unread) {
            input.marked = Some(encoding);
            input.pass(length);
        }
        Ok(false)
    }

    /// Serves `encode(text:T encoding:E)`, for text that was read ahead and is now wanted as bytes.
    pub fn encode(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        text::encode(call, locked(&self.input).marked, store)
    }

    /// To a reader that waits, closing the channel is the end of its input.
    fn read_more(&self, call: &Call, unread: &mut Vec<u8>, most: usize) -> io::Result<usize> {
        let mut buffer = vec![0; most];
        let read = self.when_ready(call, Interest::Read, None, |mut from| from.read(&mut buffer));
        let count = read.or_else(|error| if self.is_closed() { Ok(0) } else { Err(error) })?;
        unread.extend(&buffer[..count]);
        Ok(count)
    }

    /// Serves `write(bytes:B)`.
    pub fn write(&self, call: &Call) -> io::Result<Value> {
        let _turn = locked(&self.writer);
        call.with_bytes("bytes", |mut rest| {
            while !rest.is_empty() {
                match self.when_ready(call, Interest::Write, None, |mut to| to.write(rest))? {
                    0 => return Err(ErrorKind::WriteZero.into()),
                    count => rest = &rest[count..],
                }
            }
            Ok(Value::UNIT)
        })
    }

    /// The offset of the first byte of a regular file that the guest has not had.
    pub fn position(&self) -> io::Result<u64>
    where
        for<'t> &'t T: Seek,
    {
        let input = locked(&self.input);
        Ok((&self.source).stream_position()?.saturating_sub(input.unread.len() as u64))
    }

    /// Puts a file's position back at the first byte that the guest has not had.
    pub fn give_back_unread(&self) -> io::Result<()>
    where
        for<'t> &'t T: Seek,
    {
        let count = if self.is_regular { locked(&self.input).unread.drain(..).len() } else { 0 };
        if count > 0 {
            (&self.source).seek(SeekFrom::Current(-(count as i64)))?;
        }
        Ok(())
    }
}
