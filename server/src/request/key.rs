//! Idempotency keys, which make a request safe to repeat.
//!
//! The first letter of a key says who chose it, so that no two kinds clash: `c` for a client, `r` for
//! a component's relay, and `n` for a node that routes a request which came without one.

use crate::{milliseconds, now_ms};
use serde::{Deserialize, Serialize};
use std::time::Duration;

const LONGEST_KEY: usize = 255;

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key(String);

/// The text inside a string of RFC 8941, which is how the header's specification writes a key.
fn unquoted(text: &str) -> Option<String> {
    let mut letters = text.strip_prefix('"')?.strip_suffix('"')?.chars();
    let mut inside = String::new();
    while let Some(letter) = letters.next() {
        match letter {
            '"' => return None,
            '\\' => inside.push(letters.next().filter(|next| matches!(next, '"' | '\\'))?),
            _ => inside.push(letter),
        }
    }
    Some(inside)
}

impl Key {
    /// `k` and `"k"` are one key.
    pub fn of_client(header: &[u8]) -> Result<Key, String> {
        let is_plain = header.iter().all(|byte| (b' '..=b'~').contains(byte));
        let text = String::from_utf8_lossy(header);
        let text = unquoted(&text).unwrap_or_else(|| text.into());
        if is_plain && (1..=LONGEST_KEY).contains(&text.len()) {
            Ok(Key(format!("c{text}")))
        } else {
            Err(format!("an Idempotency-Key is 1 to {LONGEST_KEY} printable ASCII characters"))
        }
    }

    /// A client's key as format 1 stored it, if it came in quotes.
    pub fn quoted(&self) -> Option<Key> {
        let escaped = self.0.strip_prefix('c')?.replace('\\', "\\\\").replace('"', "\\\"");
        Some(Key(format!("c\"{escaped}\"")))
    }

    /// The key that its receipt is stored under, on a branch of a component's history. No client
    /// can send a line break, so it is no other key.
    pub fn on_branch(&self, branch: u64) -> Key {
        if branch == 0 { self.clone() } else { Key(format!("{}\n{branch}", self.0)) }
    }

    /// For one component's call of another. It names the call that waits for it, if one does.
    pub fn for_relay(caller: Option<u64>) -> Key {
        let caller = caller.map(|id| format!(".{id}")).unwrap_or_default();
        Key(format!("r{:032x}{caller}", rand::random::<u128>()))
    }

    /// The random part of a relay's key, which is what an HTTP request has as its own.
    pub fn random_part(&self) -> &str {
        self.0.trim_start_matches('r').split(['.', '@']).next().unwrap_or_default()
    }

    /// The id that [`Key::for_relay`] was given.
    pub fn caller(&self) -> Option<u64> {
        self.0.strip_prefix('r')?.split('@').next()?.split_once('.')?.1.parse().ok()
    }

    /// Makes a relay's key say when it was made, and how long replies were kept then, unless it does.
    pub fn dated(&self, made_ms: u64, keep_replies: Duration) -> Key {
        match self.split_date() {
            Some(_) => self.clone(),
            None => Key(format!("{}@{made_ms}+{}", self.0, milliseconds(keep_replies))),
        }
    }

    fn split_date(&self) -> Option<(&str, &str)> {
        self.0.split_once('@').filter(|_| self.0.starts_with('r'))
    }

    pub fn undated(&self) -> Key {
        Key(self.split_date().map_or(&*self.0, |(key, _)| key).into())
    }

    /// Whether a relayed call with this key may have run, and its receipt have expired since.
    pub fn is_too_old(&self, keep_replies: Duration) -> bool {
        let Some((made_ms, kept_ms)) = self.split_date().and_then(|(_, date)| date.split_once('+'))
        else {
            return false;
        };
        let kept_ms = milliseconds(keep_replies).min(kept_ms.parse().unwrap_or(0));
        // A tenth is left for clocks that differ between nodes.
        now_ms().saturating_sub(made_ms.parse().unwrap_or(0)) > kept_ms - kept_ms / 10
    }

    /// For a request that has none, so that a node can send it again to a new owner.
    pub fn for_routing() -> Key {
        Key(format!("n{:032x}", rand::random::<u128>()))
    }

    pub fn is_for_routing(&self) -> bool {
        self.0.starts_with('n')
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_checked_on_both_sides_of_their_limits() {
        assert!(Key::of_client(&[b'k'; 255]).is_ok());
        for key in [&b""[..], &[b'k'; 256], b"a\tb", b"\xff"] {
            assert!(Key::of_client(key).is_err());
        }
        assert!(!Key::of_client(b"n1").unwrap().is_for_routing());
    }

    #[test]
    fn a_key_is_the_same_in_quotes() {
        let key = |text: &str| Key::of_client(text.as_bytes()).unwrap();
        assert_eq!(key(r#""k""#), key("k"));
        assert_eq!(key(r#""a\"b\\""#), key(r#"a"b\"#));
        assert_eq!(key(r#"a"b\"#).quoted().unwrap().as_bytes(), br#"c"a\"b\\""#);
        assert_eq!(key(&format!("\"{}\"", "k".repeat(255))), key(&"k".repeat(255)));
        for no_string in [r#"""#, r#""k"#, r#""a"b""#, r#""\k""#] {
            assert_eq!(&key(no_string).as_bytes()[1..], no_string.as_bytes());
        }
        assert!(Key::of_client(br#""""#).is_err());
    }

    #[test]
    fn a_relays_key_is_too_old_by_the_shorter_of_the_times_then_and_now() {
        let [minute, day] = [60, 86_400].map(Duration::from_secs);
        let an_hour_old = |kept| Key::for_relay(Some(7)).dated(now_ms() - 3_600_000, kept);
        assert_eq!(an_hour_old(day).caller(), Some(7));
        assert!(!an_hour_old(day).is_too_old(day));
        assert!(an_hour_old(day).is_too_old(minute));
        assert!(an_hour_old(minute).is_too_old(day));
        assert!(an_hour_old(minute).dated(now_ms(), day).is_too_old(day));
        assert!(!Key::of_client(b"k@1+1").unwrap().is_too_old(minute));
    }
}
