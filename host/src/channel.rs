//! Reading and writing an open file or socket.

use super::call::Call;
use super::handles::not_open;
use super::locked;
use super::platform::{self, Interest, Source};
use ozk_store::{Store, Value};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The most that one call reads. A guest that wants more asks again, and so pays as it goes.
const LARGEST_READ: usize = 1 << 16;
/// How often a call that waits looks whether it still has a reason to.
const GLANCE: Duration = Duration::from_millis(200);

pub struct Channel<T> {
    pub source: T,
    /// A regular file never makes its user wait for someone else.
    pub is_regular: bool,
    /// It is a socket that was bound to an address that the grants cover.
    pub may_listen: AtomicBool,
    is_closed: AtomicBool,
    /// Bytes that were read, but are not yet a whole character.
    unread: Mutex<Vec<u8>>,
    /// Keeps the bytes of one write together.
    writer: Mutex<()>,
}

impl<T: Source> Channel<T>
where
    for<'t> &'t T: Read + Write,
{
    pub fn new(source: T, is_regular: bool) -> Arc<Channel<T>> {
        let (may_listen, is_closed, unread, writer) = Default::default();
        Arc::new(Channel { source, is_regular, may_listen, is_closed, unread, writer })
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
            let patience = left().map_or(GLANCE, |left| left.min(GLANCE));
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

    /// Serves `read(size:N binary:B)`: at most `N` bytes or characters, and none only at the end.
    pub fn read(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let size = call.int::<usize>("size")?.min(LARGEST_READ);
        let unread = &mut *locked(&self.unread);
        if call.flag("binary") {
            if unread.is_empty() && size > 0 {
                self.read_more(call, unread, size)?;
            }
            let taken = unread.drain(..size.min(unread.len()));
            return Ok(store.byte_string(taken.as_slice()));
        }
        let (mut text, mut wanted, mut is_at_end) = (String::new(), size, false);
        loop {
            wanted -= decode(unread, wanted, is_at_end, &mut text);
            if wanted == 0 || is_at_end || (wanted < size && !self.is_regular) {
                return Ok(store.text(&text));
            }
            is_at_end = self.read_more(call, unread, wanted)? == 0;
        }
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
        let unread = locked(&self.unread);
        Ok((&self.source).stream_position()?.saturating_sub(unread.len() as u64))
    }

    /// Puts a file's position back at the first byte that the guest has not had.
    pub fn give_back_unread(&self) -> io::Result<()>
    where
        for<'t> &'t T: Seek,
    {
        let count = if self.is_regular { locked(&self.unread).drain(..).len() } else { 0 };
        if count > 0 {
            (&self.source).seek(SeekFrom::Current(-(count as i64)))?;
        }
        Ok(())
    }
}

/// Moves at most `most` characters from `bytes` to `text`, and counts them. A byte that is not
/// part of UTF-8 is Latin-1. A character that is cut short stays, unless no more bytes will come.
pub fn decode(bytes: &mut Vec<u8>, most: usize, is_at_end: bool, text: &mut String) -> usize {
    let (mut used, mut count) = (0, 0);
    while count < most && used < bytes.len() {
        let front = &bytes[used..bytes.len().min(used + 4)];
        let whole = front.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
        let is_cut = || str::from_utf8(front).is_err_and(|error| error.error_len().is_none());
        if whole.is_none() && !is_at_end && is_cut() {
            break;
        }
        text.push(whole.unwrap_or(front[0].into()));
        used += whole.map_or(1, char::len_utf8);
        count += 1;
    }
    bytes.drain(..used);
    count
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn the_text_does_not_depend_on_where_the_bytes_are_split() {
        let bytes = b"a\xc3\xa9\xe2\x82\xac\xf0\x9f\x99\x82\xe9z\xe2\x82";
        for size in 1..=bytes.len() {
            let (mut unread, mut text) = (Vec::new(), String::new());
            for piece in bytes.chunks(size) {
                unread.extend(piece);
                decode(&mut unread, usize::MAX, false, &mut text);
            }
            decode(&mut unread, usize::MAX, true, &mut text);
            assert_eq!(text, "aé€🙂éz\u{e2}\u{82}");
        }
    }
}
