//! Runs the listings and the transcripts of every page. What follows a fence says what is done:
//!
//! | Fence | Is |
//! | --- | --- |
//! | `oz`, `lua`, `iota`, `dl`, `ini`, `epkml` | run. It prints the `text` block that follows at once, or else what its `expect:` comments say |
//! | `oz check` and so on | only compiled |
//! | `oz file=NAME` and so on | compiled, and saved under that name for the rest of the page |
//! | `text file=NAME` and so on | only saved |
//! | `console` | a transcript: `sh` runs each line that starts with `$ `, and prints the lines below it |
//!
//! Each page has a scratch folder with a copy of `examples`. In what is printed, `...` stands for any
//! text, or alone on its line for any lines. A command must succeed unless `echo $?` follows it.
//! `ozk serve &` starts a server on a free port for the rest of the page, and `kill -9 $!` ends it.

use crate::folder::Folder;
use crate::{Seen, ozk};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

const LANGUAGES: [&str; 6] = ["oz", "lua", "iota", "dl", "ini", "epkml"];
const KILL_THE_SERVER: &str = "kill -9 $!";
const LAST_STATUS: &str = "echo $?";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A fenced block, without the indentation of its fence.
struct Block<'a> {
    line: usize,
    words: Vec<&'a str>,
    lines: Vec<&'a str>,
}

impl Block<'_> {
    fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    /// The block that shows what this one prints.
    fn output<'b>(&self, blocks: &'b [Block<'b>]) -> Option<&'b Block<'b>> {
        let after = self.line + self.lines.len() + 2;
        blocks
            .iter()
            .find(|next| (after..=after + 1).contains(&next.line) && next.words == ["text"])
    }

    fn expectations(&self) -> Vec<&str> {
        let said = self
            .lines
            .iter()
            .filter_map(|line| Some(line.split_once(" expect: ").or(line.split_once(" --> "))?.1));
        said.map(|text| text.trim_end_matches(" *)").trim_end_matches(" -->")).collect()
    }
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let (mut lines, mut blocks) = (page.lines().zip(1..), Vec::new());
    while let Some((text, line)) = lines.next() {
        let Some(words) = text.trim_start().strip_prefix("```") else { continue };
        let margin = &text[..text.len() - text.trim_start().len()];
        let inside = lines.by_ref().map(|(text, _)| text.strip_prefix(margin).unwrap_or(text));
        let lines = inside.take_while(|text| *text != "```").collect();
        blocks.push(Block { line, words: words.split_whitespace().collect(), lines });
    }
    blocks
}

fn line_fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    printed.strip_prefix(start).is_some_and(|tail| {
        (0..=tail.len()).filter_map(|skipped| tail.get(skipped..)).any(|end| line_fits(rest, end))
    })
}

fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        (["...", rest @ ..], _) => (0..=printed.len()).any(|skip| fits(rest, &printed[skip..])),
        ([first, rest @ ..], [line, lines @ ..]) => {
            line_fits(first.trim_end(), line.trim_end()) && fits(rest, lines)
        }
        _ => shown.is_empty() && printed.is_empty(),
    }
}

/// `may_fail` if the page shows the failure.
fn compare(what: &str, seen: &Seen, shown: &[&str], may_fail: bool) -> Result<(), String> {
    let printed: Vec<&str> = seen.output.lines().chain(seen.errors.lines()).collect();
    if fits(shown, &printed) && (may_fail || seen.status == Some(0)) {
        return Ok(());
    }
    Err(format!("`{what}` gives {seen}--- the page shows\n{}\n", shown.join("\n")))
}

/// Someone who follows one page, from its top.
struct Reader {
    folder: Folder,
    servers: Vec<Child>,
}

impl Reader {
    fn new() -> Reader {
        let folder = Folder::with(&[]);
        let mut copy = Command::new("cp");
        copy.arg("-R").arg(root().join("examples")).arg(folder.path("examples"));
        assert!(copy.status().unwrap().success());
        Reader { folder, servers: Vec::new() }
    }

    /// Gives what went wrong, with the line of each block.
    fn follow(page: &str) -> Vec<String> {
        let (mut reader, blocks) = (Reader::new(), blocks(page));
        let fault = |block: &Block| {
            let done = match block.words[..] {
                ["console"] => reader.transcript(&block.lines),
                [language, ..] if LANGUAGES.contains(&language) => {
                    reader.listing(block, block.output(&blocks))
                }
                [_, word] if let Some(name) = word.strip_prefix("file=") => {
                    reader.folder.write(name, block.text());
                    Ok(())
                }
                _ => Ok(()),
            };
            done.err().map(|fault| format!("{}: {fault}", block.line))
        };
        blocks.iter().filter_map(fault).collect()
    }

    fn listing(&self, block: &Block, output: Option<&Block>) -> Result<(), String> {
        let main = format!("main.{}", block.words[0]);
        let name = match block.words[1..] {
            [] | ["check"] => &main,
            [word] if let Some(name) = word.strip_prefix("file=") => name,
            _ => return Err("only `check` or `file=NAME` may follow the language".into()),
        };
        self.folder.write(name, block.text());
        if block.words.len() > 1 {
            return compare("ozk check", &self.folder.ozk(&format!("check {name}")), &[], false);
        }
        let shown = output.map_or_else(|| block.expectations(), |output| output.lines.clone());
        // A seed makes the clock virtual, so a listing that sleeps takes no time.
        (1..=2).try_for_each(|seed| {
            let run = format!("run {name} --seed {seed}");
            compare(&run, &self.folder.ozk(&run), &shown, output.is_some())
        })
    }

    fn transcript(&mut self, lines: &[&str]) -> Result<(), String> {
        let mut steps = lines.chunk_by(|_, next| !next.starts_with("$ ")).peekable();
        let mut status = 0;
        while let Some([line, shown @ ..]) = steps.next() {
            let typed = typed(line).ok_or("a transcript starts with `$ `")?;
            if typed == KILL_THE_SERVER {
                let mut server = self.servers.pop().ok_or("no server is running")?;
                server.kill().unwrap();
                server.wait().unwrap();
                continue;
            }
            if let Some(server) = typed.strip_suffix(" &") {
                self.serve(server)?;
                continue;
            }
            let script = format!("exec 2>&1; (exit {status}); {typed}");
            let seen = Seen::from(self.shell(&script).output().unwrap());
            let may_fail =
                steps.peek().is_some_and(|next| self::typed(next[0]) == Some(LAST_STATUS));
            let shown =
                &shown[..shown.iter().rposition(|line| !line.is_empty()).map_or(0, |i| i + 1)];
            compare(typed, &seen, shown, may_fail)?;
            status = seen.status.ok_or("a signal ended it")?;
        }
        Ok(())
    }

    fn serve(&mut self, typed: &str) -> Result<(), String> {
        let mut server = self.shell(&format!("exec {typed} --listen 127.0.0.1:0"));
        self.servers.push(server.stderr(Stdio::piped()).spawn().unwrap());
        let said = self.servers.last_mut().and_then(|server| server.stderr.as_mut()).unwrap();
        let is_up = BufReader::new(said).lines().any(|line| line.unwrap().contains("listening on"));
        if is_up { Ok(()) } else { Err(format!("`{typed}` does not start a server")) }
    }

    /// It has none of the user's settings, so that no page reaches the user's own server.
    fn shell(&self, script: &str) -> Command {
        let built = Path::new(env!("CARGO_BIN_EXE_ozk")).parent().unwrap();
        let path = format!("{}:{}", built.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(self.folder.path("")).stdin(Stdio::null());
        shell.env_clear().env("PATH", path).env("HOME", self.folder.path(""));
        shell
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        for server in &mut self.servers {
            // It may have ended by itself.
            let _ = server.kill();
            let _ = server.wait();
        }
    }
}

/// The command on a line of a transcript, without its comment.
fn typed(line: &str) -> Option<&str> {
    Some(line.strip_prefix("$ ")?.split(" # ").next()?.trim_end())
}

pub fn all() -> Vec<PathBuf> {
    let docs = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let readmes = ["", "examples", "examples/shop", "bench", "tests/released"];
    docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain(readmes.map(|folder| root().join(folder).join("README.md")))
        .chain([root().join("CHANGELOG.md")])
        .collect()
}

#[test]
fn every_page_shows_what_happens() {
    let mut faults = Vec::new();
    for page in all() {
        let found = Reader::follow(&std::fs::read_to_string(&page).unwrap());
        faults.extend(found.iter().map(|fault| format!("{}:{fault}", page.display())));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_page_that_is_wrong_is_found_out() {
    let faults =
        |fence: &str, text: &str| Reader::follow(&format!("```{fence}\n{text}\n```")).len();
    for (fence, right, wrong) in [
        ("oz", "{Show 1} % expect: 1", "{Show 1} % expect: 2"),
        ("oz", "{Show 1}\n```\n```text\n1", "{Show 1}\n```\n```text\n1\n2"),
        ("oz check", "{Show 1 div 0}", "{Show X}"),
        ("text file=a", "1\n```\n```console\n$ cat a\n1", "2\n```\n```console\n$ cat a\n1"),
        ("console", "$ echo a b c; echo d\na ... c\n...", "$ echo a b c\na ... b"),
        ("console", "$ ozk check a\n...\n$ echo $?\n2", "$ ozk check a\n..."),
        ("console", "$ ozk serve &  # here\n$ ozk list --json\n[]", "$ ozk serve --wrong &"),
    ] {
        assert_eq!((faults(fence, right), faults(fence, wrong)), (0, 1), "{right}");
    }
}

#[test]
fn the_tour_can_be_pasted_at_the_prompt() {
    let tour = std::fs::read_to_string(root().join("docs/tour.md")).unwrap();
    let blocks = blocks(&tour);
    let listings: Vec<_> = blocks.iter().filter(|block| block.words == ["oz"]).collect();
    assert!(listings.len() >= 10);
    for listing in listings {
        let shown = listing.output(&blocks).unwrap().text();
        assert_eq!(ozk("repl", &[], &listing.text()).output, shown, "at line {}", listing.line);
    }
}
