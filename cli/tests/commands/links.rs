//! Each link of each page leads to a file of the project, and to a heading in it.

use crate::folder::Folder;
use std::path::Path;

/// The lines that are not in a block of code, fenced or indented.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2).flat_map(str::lines).filter(|line| !line.starts_with("    "))
}

/// A heading's anchor, as GitHub makes it.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.into() } else { page.with_file_name(file) };
    let has_heading =
        |text: String| prose(&text).any(|line| line.starts_with('#') && anchor(line) == wanted);
    link.starts_with("https://")
        || (wanted.is_empty() && target.exists())
        || std::fs::read_to_string(target).is_ok_and(has_heading)
}

fn broken_links(page: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    let outside_code = prose(&text).flat_map(|line| line.split('`').step_by(2));
    let links = outside_code.flat_map(|part| part.split("](").skip(1));
    let links = links.filter_map(|rest| Some(rest.split_once(')')?.0));
    links.filter(|link| !leads_somewhere(page, link)).map(String::from).collect()
}

#[test]
fn every_link_leads_somewhere() {
    for page in crate::pages::all() {
        assert_eq!(broken_links(&page), [""; 0], "in {}", page.display());
    }
}

#[test]
fn a_broken_link_is_found_out() {
    let page = "# Two `words`\n[a](#two-words) [`b`](b.md#b) `[c](c)` [d](b.md#d) [`e`](e.md)";
    let folder = Folder::with(&[("a.md", page), ("b.md", "## B\n```\n# d\n```")]);
    assert_eq!(broken_links(&folder.path("a.md")), ["b.md#d", "e.md"]);
}
