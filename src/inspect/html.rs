//! An inspection as one page. Each kell is a box within its parent's, with its open gates on its
//! edge.
//!
//! All text goes through [`Text`], and the page's policy allows no script and no request besides.

use super::{Inspection, Kell, Shares, largest_first, size};
use std::collections::HashMap;
use std::fmt::{self, Display, Write};

const STYLE: &str = include_str!("page.css");
/// Browsers flatten what nests much deeper. Past this, boxes follow each other and name their
/// depth.
const DEEPEST_BOX: usize = 24;
/// Spreads consecutive numbers around the circle of hues.
const GOLDEN_ANGLE: usize = 137;

struct Text<'t>(&'t str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            _ => f.write_char(c),
        })
    }
}

#[derive(Default)]
struct Page<'i> {
    html: String,
    /// A gate, or a use of memory, has one colour throughout.
    hues: HashMap<&'i str, usize>,
}

pub fn page(inspection: &Inspection) -> String {
    let mut page = Page::default();
    page.write(inspection).expect("a string takes any text");
    page.html
}

impl<'i> Page<'i> {
    fn hue(&mut self, key: &'i str) -> usize {
        let next = (210 + GOLDEN_ANGLE * self.hues.len()) % 360;
        *self.hues.entry(key).or_insert(next)
    }

    fn write(&mut self, inspection: &'i Inspection) -> fmt::Result {
        let (program, version) = (Text(&inspection.program), inspection.upgrades.saturating_add(1));
        let threads: usize =
            inspection.kells.iter().flat_map(|kell| &kell.threads).map(|thread| thread.count).sum();
        let memory = size(inspection.kells.iter().map(|kell| kell.memory).sum());
        write!(
            self.html,
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{program}</title>\n<style>\n{STYLE}</style></head>\n<body>\n<h1>{program}</h1>\n\
             <p class=\"facts\">version {version} · ran {} ms · {} kell(s) · {threads} thread(s) · {memory} live</p>\n",
            inspection.elapsed_ms,
            inspection.kells.len(),
        )?;
        if let Some(left_out) = inspection.left_out() {
            writeln!(self.html, "<p class=\"facts\">{left_out}</p>")?;
        }
        if !inspection.host_functions.is_empty() {
            writeln!(
                self.html,
                "<p class=\"facts\">host functions: {}</p>",
                Text(&inspection.host_functions.join(", "))
            )?;
        }
        if let Some(image) = &inspection.image {
            let expanded = size(image.bytes.values().sum());
            writeln!(
                self.html,
                "<p class=\"facts\">image: {} on disk, {expanded} expanded</p>",
                size(image.file_bytes)
            )?;
            self.shares(&image.bytes)?;
        }
        if !inspection.definitions.is_empty() {
            self.html.push_str("<details open><summary>definitions</summary><ol>\n");
            self.values(inspection.definitions_in_words())?;
            self.html.push_str("</ol></details>\n");
        }
        let mut open_boxes = 0;
        for kell in &inspection.kells {
            let depth = kell.depth.min(DEEPEST_BOX);
            self.html.push_str(&"</div></section>\n".repeat(open_boxes - depth));
            self.kell(kell)?;
            open_boxes = depth + 1;
        }
        writeln!(self.html, "{}</body></html>", "</div></section>\n".repeat(open_boxes))
    }

    fn values(&mut self, mut lines: impl Iterator<Item = String>) -> fmt::Result {
        lines.try_for_each(|line| writeln!(self.html, "<li><code>{}</code></li>", Text(&line)))
    }

    fn gate(&mut self, class: &str, prefix: &str, name: &'i str) -> fmt::Result {
        let hue = self.hue(name);
        write!(
            self.html,
            "<span class=\"{class}\" style=\"--hue:{hue}\">{prefix}{}</span> ",
            Text(name)
        )
    }

    fn shares(&mut self, shares: &'i Shares) -> fmt::Result {
        let (mut bar, mut legend) = (String::new(), String::new());
        for (what, bytes) in largest_first(shares) {
            let hue = self.hue(what);
            write!(bar, "<i style=\"--hue:{hue};flex:{bytes}\" title=\"{what}\"></i>")?;
            write!(legend, "<span style=\"--hue:{hue}\">{what} {}</span> ", size(bytes))?;
        }
        writeln!(self.html, "<div class=\"bar\">{bar}</div><p class=\"legend\">{legend}</p>")
    }

    /// Leaves the box open for its children.
    fn kell(&mut self, kell: &'i Kell) -> fmt::Result {
        let boundary = &kell.boundary;
        write!(
            self.html,
            "<section class=\"kell{}\"><div class=\"edge\">",
            if boundary.all { " porous" } else { "" }
        )?;
        if boundary.all {
            self.html.push_str("<span class=\"gate all\">all</span> ");
        }
        boundary.open.iter().try_for_each(|name| self.gate("gate", "", name))?;
        boundary.closed.iter().try_for_each(|name| self.gate("gate shut", "but not ", name))?;
        if let Some(left_out) = boundary.left_out() {
            write!(self.html, "<span class=\"gate none\">{left_out}</span>")?;
        } else if kell.parent.is_some() && !boundary.all && boundary.open.is_empty() {
            self.html.push_str("<span class=\"gate none\">no gate open</span>");
        }
        let limits =
            kell.limits_in_words().map(|limits| format!(" · limits: {limits}")).unwrap_or_default();
        let depth = if kell.depth > DEEPEST_BOX {
            format!(" · at depth {}", kell.depth)
        } else {
            String::new()
        };
        let (name, memory, fuel) = (Text(&kell.name), size(kell.memory), kell.fuel);
        writeln!(
            self.html,
            "</div>\n<h2>{name} <small>{memory} · fuel used {fuel}{limits}{depth}</small></h2>"
        )?;
        self.shares(&kell.bytes)?;
        for thread in &kell.threads {
            write!(
                self.html,
                "<details open><summary><b class=\"is-{}\"></b>{} ",
                thread.state,
                Text(&thread.title())
            )?;
            thread.sends_on.iter().try_for_each(|name| self.gate("gate", "▲ ", name))?;
            thread.receives_on.iter().try_for_each(|name| self.gate("gate", "▼ ", name))?;
            self.html.push_str("</summary><ol>\n");
            for (place, source) in thread.frames() {
                let source = source
                    .map(|source| format!("<code>{}</code>", Text(source)))
                    .unwrap_or_default();
                writeln!(self.html, "<li>{}{source}</li>", Text(&place))?;
            }
            self.values(thread.variables_in_words())?;
            self.html.push_str("</ol></details>\n");
        }
        for ended in &kell.ended {
            writeln!(
                self.html,
                "<p class=\"ended\">{} has ended: {}</p>",
                Text(&ended.name),
                Text(&ended.status)
            )?;
        }
        for left_out in kell.left_out() {
            writeln!(self.html, "<p class=\"ended\">{left_out}</p>")?;
        }
        self.html.write_str("<div class=\"children\">\n")
    }
}
