//! Makes a value that is joined into the pattern of a `LIKE` match only itself, so that a search for
//! `50%` or `a_b` has no wildcard. A value that is the whole pattern, without quotes, stays one.
//!
//! A pattern that holds a `SELECT` or a `CASE` is left alone, since its values may be no part of it.

/// The escape, unless the query has its own. No pattern is likely to hold it.
const ESCAPE: &str = "char(27)";

/// `sql` has its parameters as `?1`, `?2` and so on.
pub fn with_values_as_text(sql: &str) -> String {
    let (mut pieces, mut words) = (Vec::new(), Vec::new());
    let mut rest = sql;
    while !rest.is_empty() {
        let (token, after) = rest.split_at(token_length(rest));
        if !(token.starts_with("--") || token.starts_with("/*") || token.trim().is_empty()) {
            words.push(Word { text: token, piece: pieces.len() });
        }
        pieces.push(token.to_owned());
        rest = after;
    }
    let mut next = 0;
    while let Some(like) = words[next..].iter().position(|word| word.is("like")) {
        let start = next + like + 1;
        next = start + operand_length(&words[start..]);
        let own_escape = match &words[next..] {
            [keyword, escape, ..] if keyword.is("escape") => Some(escape.text),
            _ => None,
        };
        escape_values(&words[start..next], own_escape, &mut pieces);
    }
    pieces.concat()
}

/// A token that is no space and no comment.
struct Word<'a> {
    text: &'a str,
    /// Its place among all the tokens.
    piece: usize,
}

impl Word<'_> {
    fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }
}

/// A doubled quote reads as two strings side by side, which does no harm here.
fn token_length(sql: &str) -> usize {
    let until = |end: &str, from: usize| {
        sql[from..].find(end).map_or(sql.len(), |at| from + at + end.len())
    };
    let is_in_word = |c: char| c.is_alphanumeric() || "_$?.".contains(c) || !c.is_ascii();
    match sql.as_bytes() {
        [b'\'' | b'"' | b'`', ..] => until(&sql[..1], 1),
        [b'[', ..] => until("]", 1),
        [b'-', b'-', ..] => until("\n", 2),
        [b'/', b'*', ..] => until("*/", 2),
        [b'|', b'|', ..] => 2,
        _ => sql.find(|c| !is_in_word(c)).unwrap_or(sql.len()).max(1),
    }
}

/// Returns how many words the pattern after a `LIKE` has. It is terms that `||` joins, and a term is
/// a word, a pair of brackets with their content, or a call.
fn operand_length(words: &[Word]) -> usize {
    let (mut depth, mut awaits_term) = (0, true);
    let mut is_in_first_brackets = words.first().is_some_and(|word| word.is("("));
    for (index, word) in words.iter().enumerate() {
        let goes_on_with_string =
            word.text.starts_with('\'') && index > 0 && words[index - 1].piece + 1 == word.piece;
        match word.text {
            "(" => depth += 1,
            ")" if depth > 0 => depth -= 1,
            // The function `like(A, B)` can have no `ESCAPE` after it.
            "," if depth == 1 && is_in_first_brackets => return index,
            _ if depth > 0 || word.is("||") || goes_on_with_string => {}
            ")" | ";" => return index,
            _ if awaits_term => {}
            _ => return index,
        }
        awaits_term = word.is("||");
        is_in_first_brackets &= depth > 0;
    }
    words.len()
}

fn escape_values(pattern: &[Word], own_escape: Option<&str>, pieces: &mut [String]) {
    let is_joined_value = |&index: &usize| {
        let neighbours = [pattern[..index].last(), pattern.get(index + 1)];
        pattern[index].text.starts_with('?')
            && neighbours.into_iter().flatten().any(|word| word.is("||"))
    };
    let values: Vec<usize> = (0..pattern.len()).filter(is_joined_value).collect();
    // What a subquery compares its values with is no pattern.
    let is_plain = !pattern.iter().any(|word| word.is("select") || word.is("case"));
    let count = |bracket| pattern.iter().filter(|word| word.is(bracket)).count();
    let is_whole = count("(") == count(")");
    // A long `ESCAPE` is no single character, and would be repeated for each value.
    let escape = own_escape.unwrap_or(ESCAPE);
    let is_usable =
        own_escape.is_none_or(|own| own.len() <= 8 && own.starts_with(['\'', '"', '?']));
    if values.is_empty() || !is_plain || !is_whole || !is_usable {
        return;
    }
    for index in values {
        let Word { text, piece } = pattern[index];
        let doubled = format!("replace({text}, {escape}, {escape} || {escape})");
        pieces[piece] =
            format!("replace(replace({doubled}, '%', {escape} || '%'), '_', {escape} || '_')");
    }
    if let (None, Some(last)) = (own_escape, pattern.last()) {
        pieces[last.piece] += &format!(" ESCAPE {ESCAPE} ");
    }
}
