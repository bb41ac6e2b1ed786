//! Sets of bytes: a pattern's classes, and what it has in brackets.

#[derive(Clone, Copy)]
pub struct ByteSet([u64; 4]);

const LOWER: ByteSet = ByteSet::range(b'a', b'z');
const UPPER: ByteSet = ByteSet::range(b'A', b'Z');
const DIGITS: ByteSet = ByteSet::range(b'0', b'9');
const LETTERS: ByteSet = LOWER.or(UPPER);
const ALPHANUMERIC: ByteSet = LETTERS.or(DIGITS);
const GRAPHIC: ByteSet = ByteSet::range(b'!', b'~');
const PUNCTUATION: ByteSet = GRAPHIC.complement().or(ALPHANUMERIC).complement();
const CONTROL: ByteSet = ByteSet::range(0, 31).or(ByteSet::only(127));
const SPACE: ByteSet = ByteSet::range(b'\t', b'\r').or(ByteSet::only(b' '));
const HEXADECIMAL: ByteSet = DIGITS.or(ByteSet::range(b'a', b'f')).or(ByteSet::range(b'A', b'F'));

impl ByteSet {
    const EMPTY: ByteSet = ByteSet([0; 4]);
    pub const ALL: ByteSet = ByteSet::EMPTY.complement();

    pub const fn only(byte: u8) -> ByteSet {
        let mut words = [0; 4];
        words[byte as usize / 64] = 1 << (byte % 64);
        ByteSet(words)
    }

    /// The bytes below a bound, which is at most 256.
    const fn below(bound: u32) -> ByteSet {
        const fn lowest(bits: u32) -> u64 {
            if bits >= 64 { u64::MAX } else { (1 << bits) - 1 }
        }
        ByteSet([
            lowest(bound),
            lowest(bound.saturating_sub(64)),
            lowest(bound.saturating_sub(128)),
            lowest(bound.saturating_sub(192)),
        ])
    }

    const fn range(first: u8, last: u8) -> ByteSet {
        ByteSet::below(first as u32).or(ByteSet::below(last as u32 + 1).complement()).complement()
    }

    const fn or(self, other: ByteSet) -> ByteSet {
        let (ByteSet(a), ByteSet(b)) = (self, other);
        ByteSet([a[0] | b[0], a[1] | b[1], a[2] | b[2], a[3] | b[3]])
    }

    const fn complement(self) -> ByteSet {
        let ByteSet(words) = self;
        ByteSet([!words[0], !words[1], !words[2], !words[3]])
    }

    #[inline(always)]
    pub fn has(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn has_first_of(&self, bytes: &[u8]) -> bool {
        bytes.first().is_some_and(|&byte| self.has(byte))
    }

    /// What the byte stands for after a `%`: a class, or else itself.
    #[inline]
    pub fn escaped(letter: u8) -> ByteSet {
        let class = match letter.to_ascii_lowercase() {
            b'a' => LETTERS,
            b'c' => CONTROL,
            b'd' => DIGITS,
            b'g' => GRAPHIC,
            b'l' => LOWER,
            b'p' => PUNCTUATION,
            b's' => SPACE,
            b'u' => UPPER,
            b'w' => ALPHANUMERIC,
            b'x' => HEXADECIMAL,
            b'z' => ByteSet::only(0),
            _ => return ByteSet::only(letter),
        };
        if letter.is_ascii_uppercase() { class.complement() } else { class }
    }

    /// Takes what follows a `[`. Gives the set and what follows its `]`, if it has one.
    pub fn in_brackets(text: &[u8]) -> Option<(ByteSet, &[u8])> {
        let (is_negated, text) = text.strip_prefix(b"^").map_or((false, text), |rest| (true, rest));
        // A `]` that comes first is a member.
        let mut end = 0;
        while end == 0 || *text.get(end)? != b']' {
            end += if *text.get(end)? == b'%' { 2 } else { 1 };
        }
        let mut set = ByteSet::EMPTY;
        let mut members = &text[..end];
        loop {
            let (member, rest) = match *members {
                [] => break,
                [b'%', letter, ref rest @ ..] => (ByteSet::escaped(letter), rest),
                [first, b'-', last, ref rest @ ..] => (ByteSet::range(first, last), rest),
                // A range has ended on the `%` before it, so this one escapes the bracket.
                [b'%'] => (ByteSet::only(b']'), &[][..]),
                [byte, ref rest @ ..] => (ByteSet::only(byte), rest),
            };
            set = set.or(member);
            members = rest;
        }
        Some((if is_negated { set.complement() } else { set }, &text[end + 1..]))
    }
}
