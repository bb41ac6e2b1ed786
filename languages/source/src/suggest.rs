//! Guessing the name that was meant.

/// Longer names get no suggestion, which bounds the cost of a comparison.
const LONGEST_NAME: usize = 64;

/// The candidate that is nearest to `name`, if one is near enough to be a slip. Ties go to the
/// first in alphabetical order, so the order of the candidates does not matter. Swapping two
/// neighbours is one slip.
pub fn near_miss<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > LONGEST_NAME {
        return None;
    }
    let letters = |name: &str| name.chars().flat_map(char::to_lowercase).collect::<String>();
    let wanted = letters(name);
    let tolerance = (wanted.chars().count() / 3).min(3);
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= 6)
        .map(|candidate| (strsim::osa_distance(&wanted, &letters(candidate)), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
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
