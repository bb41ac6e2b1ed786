//! Diagnostics as text: a title, `file:line:column`, and an excerpt.

use std::collections::BTreeMap;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use ozk_kernel::syntax::SourceLocation;

use crate::{Diagnostic, FileId, Label, Severity, Sources};

/// A line of more bytes than this is cut down to a window around its label.
const LONGEST_LINE: usize = 400;
/// How much of such a line is kept on each side of the label's start.
const WINDOW: usize = 50;
/// Messages quote the source, so they too can be of any length.
const LONGEST_MESSAGE: usize = 4000;

impl Diagnostic {
    /// The diagnostic for a terminal, without a final newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Mistake | Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(clip(&self.message)));
        let mut files: Vec<FileId> = Vec::new();
        for label in &self.labels {
            if !files.contains(&label.span.file) {
                files.push(label.span.file);
                group = excerpt(group, sources, &self.labels, label);
            }
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(clip(help)));
        }
        finish(group, colour)
    }
}

impl Sources {
    /// Renders a run-time error like a diagnostic. If the file is unknown or the place is not
    /// in it, there is no excerpt.
    #[expect(clippy::too_many_arguments, reason = "a place is given as an image stores it")]
    pub fn render_at(
        &self,
        title: &str,
        file_name: &str,
        line: u32,
        column: u32,
        width: u32,
        label: &str,
        colour: bool,
    ) -> String {
        let place = self.find(file_name).map(|file| SourceLocation { file, line, column, width });
        if let Some(span) = place.and_then(|place| self.span(place)) {
            return Diagnostic::error(title).label(span, label).render(self, colour);
        }
        let origin = Origin::path(file_name).line(line as usize).char_column(column as usize);
        let mut group = Level::ERROR.primary_title(clip(title)).element(origin);
        if !label.is_empty() {
            group = group.element(Level::NOTE.message(clip(label)));
        }
        finish(group, colour)
    }
}

fn finish(group: Group, colour: bool) -> String {
    if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
}

fn clip(message: &str) -> String {
    match message.floor_char_boundary(LONGEST_MESSAGE) {
        end if end < message.len() => format!("{}...", &message[..end]),
        _ => message.to_owned(),
    }
}

/// Adds the labels that share a file with `first`. The renderer is given only the labelled
/// lines, clipped, so its work does not depend on what else the file holds.
fn excerpt<'a>(
    group: Group<'a>,
    sources: &'a Sources,
    labels: &'a [Label],
    first: &Label,
) -> Group<'a> {
    let file = first.span.file;
    let mut lines: BTreeMap<u32, Vec<(usize, &Label)>> = BTreeMap::new();
    for (index, label) in labels.iter().enumerate().filter(|(_, label)| label.span.file == file) {
        lines.entry(sources.place(label.span).line).or_default().push((index, label));
    }
    let first_line = lines.keys().next().copied().unwrap_or(1);
    let (mut text, mut annotations, mut clipped) = (String::new(), Vec::new(), false);
    let mut next_line = first_line;
    for (&line, labels) in &lines {
        // The renderer shows a short gap in full and folds a long one.
        for between in next_line..line {
            if line - next_line <= 2 {
                text += &sources.text(file)[window(sources, file, between, 0).0];
            }
            text.push('\n');
        }
        let (shown, is_cut) = window(sources, file, line, labels[0].1.span.start as usize);
        let (base, ellipsis) = (text.len(), if is_cut { "..." } else { "" });
        clipped |= is_cut;
        text.extend([ellipsis, &sources.text(file)[shown.clone()], ellipsis, "\n"]);
        for &(index, label) in labels {
            let at = |offset: u32| {
                base + ellipsis.len() + (offset as usize).clamp(shown.start, shown.end)
                    - shown.start
            };
            let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let message = (!label.message.is_empty()).then(|| clip(&label.message));
            annotations.push(kind.span(at(label.span.start)..at(label.span.end)).label(message));
        }
        next_line = line + 1;
    }
    let snippet = Snippet::source(text).line_start(first_line as usize).annotations(annotations);
    if !clipped {
        return group.element(snippet.path(sources.name(file)));
    }
    // The renderer would count the column within the window.
    let SourceLocation { line, column, .. } = sources.place(first.span);
    let origin = Origin::path(sources.name(file)).line(line as usize).char_column(column as usize);
    group.element(origin).element(snippet)
}

/// The part of a line to show, and whether it is less than the whole.
fn window(sources: &Sources, file: FileId, line: u32, focus: usize) -> (Range<usize>, bool) {
    let whole = sources.line(file, line).unwrap_or_default().range();
    if whole.len() <= LONGEST_LINE {
        return (whole, false);
    }
    let (text, focus) = (sources.text(file), focus.clamp(whole.start, whole.end));
    let start = text.floor_char_boundary(focus.saturating_sub(WINDOW).max(whole.start));
    (start..text.floor_char_boundary((focus + WINDOW).min(whole.end)), true)
}

#[cfg(test)]
mod tests {
    use crate::Sources;

    fn render(text: &str, file: &str, line: u32, column: u32) -> String {
        let mut sources = Sources::new();
        sources.add("a.oz", text.as_bytes()).unwrap();
        sources.render_at("oops", file, line, column, 3, "here", false)
    }

    #[test]
    fn shows_an_excerpt() {
        let expected = "error: oops\n --> a.oz:2:3\n  |\n2 | é two\n  |   ^^^ here";
        assert_eq!(render("one\né two", "a.oz", 2, 3), expected);
    }

    #[test]
    fn gives_only_the_position_when_the_text_is_not_there() {
        for (file, line, column) in [("b.oz", 1, 1), ("a.oz", 9, 1), ("a.oz", 1, 9), ("a.oz", 0, 0)]
        {
            let text = render("one", file, line, column);
            assert!(text.contains(&format!("{file}:{line}:{column}")), "{text}");
            assert!(!text.contains('^'), "{text}");
        }
    }

    #[test]
    fn clips_a_huge_line_and_keeps_its_column() {
        let text = render(&"é".repeat(1_000_000), "a.oz", 1, 500_000);
        assert!(text.len() < 500 && text.contains("a.oz:1:500000"), "{text}");
        assert!(text.contains("^^^ here"), "{text}");
    }
}
