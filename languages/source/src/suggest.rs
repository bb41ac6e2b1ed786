//! Guessing the name that was meant.

/// Longer names get no suggestion, which bounds the cost of a comparison.
const LONGEST_NAME: usize = 64;

/// The candidate that is nearest to `name`, if one is near enough to be a slip. Ties go to the
/// first in alphabetical order, so the order of the candidates does not matter.
pub fn near_miss<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > LONGEST_NAME {
        return None;
    }
    let letters = |name: &str| name.chars().flat_map(char::to_lowercase).collect::<Vec<_>>();
    let wanted = letters(name);
    let tolerance = (wanted.len() / 3).min(3);
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= 6)
        .map(|candidate| (distance(&wanted, &letters(candidate)), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
}

/// Edit distance, where swapping two neighbours is one edit.
fn distance(a: &[char], b: &[char]) -> usize {
    let mut row: Vec<usize> = (0..=b.len()).collect();
    let (mut above, mut two_above) = (row.clone(), row.clone());
    for i in 0..a.len() {
        std::mem::swap(&mut two_above, &mut above);
        std::mem::swap(&mut above, &mut row);
        row[0] = i + 1;
        for j in 0..b.len() {
            let mut best = (above[j] + usize::from(a[i] != b[j])).min(above[j + 1].min(row[j]) + 1);
            if i > 0 && j > 0 && a[i] == b[j - 1] && a[i - 1] == b[j] {
                best = best.min(two_above[j - 1] + 1);
            }
            row[j + 1] = best;
        }
    }
    row[b.len()]
}

#[cfg(test)]
mod tests {
    use super::near_miss;

    #[test]
    fn suggests_only_what_is_near() {
        let names = ["Length", "FoldL", "Map", "X"];
        assert_eq!(near_miss("Lenght", names), Some("Length"));
        assert_eq!(near_miss("Foldl", names), Some("FoldL"));
        assert_eq!(near_miss("Mpa", names), Some("Map"));
        assert_eq!(near_miss("Y", names), None);
        assert_eq!(near_miss("Filter", names), None);
    }
}
