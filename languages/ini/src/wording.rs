//! Words that several messages share.

use std::ops::RangeInclusive;

/// As in "1 argument" and "1 to 3 arguments".
pub fn counted(counts: RangeInclusive<usize>, noun: &str) -> String {
    match counts.into_inner() {
        (1, 1) => format!("1 {noun}"),
        (least, most) if least == most => format!("{most} {noun}s"),
        (least, most) => format!("{least} to {most} {noun}s"),
    }
}
