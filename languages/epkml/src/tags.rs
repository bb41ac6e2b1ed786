//! The tags of the language.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Only groups statements.
    Section,
    /// Arranges text. With a name or a status, it is a layout element.
    Format,
    Layout,
    Media,
    OnClick,
    Var,
    Set,
    Open,
    Attribute,
    Element,
    Close,
    Suspend,
    /// A signal for a medium.
    Command,
    Theme,
    Presentation,
    Navigation,
    Empty,
    NonEmpty,
    Sql,
    Template,
    Wait,
    TimeLine,
    Slice,
    Par,
    Exit,
}

/// What it means if a tag has no end tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// An error.
    Required,
    /// It ends at the next tag of its name, or with its parent.
    Implied,
    /// It is empty.
    Optional,
    /// It is always empty, and an end tag may follow at once.
    Void,
    /// It ends at the first thing that is no parameter.
    AfterParameters,
}

#[derive(Debug, Clone, Copy)]
pub struct Tag {
    pub name: &'static str,
    pub kind: Kind,
    pub ending: Ending,
}

use Ending::{AfterParameters, Implied, Optional, Required, Void};

const TAGS: &[(Kind, Ending, &str)] = &[
    (Kind::Section, Required, "epkml header externals styles definitions main head body"),
    (Kind::Format, Required, "title heading h1 h2 h3 h4 b i u em strong small code pre font"),
    (Kind::Format, Required, "div span center ul ol table"),
    (Kind::Format, Implied, "p li tr td th"),
    (Kind::Format, Void, "br hr"),
    (Kind::Layout, Required, "layout window frame button page panel dialog box flowbox area form"),
    (Kind::Layout, Required, "menu list listbox browser text label"),
    (Kind::Layout, Optional, "image img input"),
    (Kind::Media, Optional, "video audio slide-show"),
    (Kind::OnClick, Required, "on-click"),
    (Kind::Var, Optional, "var"),
    (Kind::Set, Optional, "set"),
    (Kind::Open, AfterParameters, "open"),
    (Kind::Attribute, Optional, "attribute"),
    (Kind::Element, Required, "element"),
    (Kind::Close, Void, "close"),
    (Kind::Suspend, Void, "suspend"),
    (Kind::Command, Void, "play pause stop rewind forward"),
    (Kind::Theme, Required, "theme"),
    (Kind::Presentation, Required, "presentation"),
    (Kind::Navigation, Void, "next previous up down back"),
    (Kind::Empty, Required, "empty"),
    (Kind::NonEmpty, Required, "non-empty"),
    (Kind::Sql, Required, "sql"),
    (Kind::Template, Required, "template"),
    (Kind::Wait, Void, "wait"),
    (Kind::TimeLine, Required, "time-line"),
    (Kind::Slice, Implied, "slice"),
    (Kind::Par, Implied, "par"),
    (Kind::Exit, Void, "exit"),
];

pub fn all() -> impl Iterator<Item = Tag> {
    let tags = |&(kind, ending, names): &(_, _, &'static str)| {
        names.split(' ').map(move |name| Tag { name, kind, ending })
    };
    TAGS.iter().flat_map(tags)
}

pub fn named(name: &str) -> Option<Tag> {
    static SORTED: std::sync::LazyLock<Vec<Tag>> = std::sync::LazyLock::new(|| {
        let mut tags: Vec<Tag> = all().collect();
        tags.sort_by_key(|tag| tag.name);
        tags
    });
    let name = name.to_ascii_lowercase();
    SORTED.binary_search_by_key(&&*name, |tag| tag.name).ok().map(|place| SORTED[place])
}

impl Tag {
    /// An end tag closes any start tag of its family. The paper ends `<set>` with `</var>`.
    pub fn family(self) -> &'static str {
        if self.kind == Kind::Set { "var" } else { self.name }
    }
}

impl Kind {
    /// The attributes that mean something to it, unless any may.
    pub fn attributes(self) -> Option<&'static [&'static str]> {
        Some(match self {
            Kind::Section | Kind::Format | Kind::Layout | Kind::Media | Kind::Theme => return None,
            Kind::Var | Kind::Set | Kind::Attribute => &["name", "value"],
            Kind::Open | Kind::Element | Kind::Close | Kind::Suspend | Kind::Command => &["name"],
            Kind::Navigation => &["theme"],
            Kind::Empty | Kind::NonEmpty | Kind::Template => &["which"],
            Kind::Sql => &["result"],
            Kind::Wait => &["end-of"],
            Kind::TimeLine => &["name", "end-of", "periodical", "slice"],
            Kind::Slice => &["name", "end-of", "periodical"],
            Kind::Par => &["name"],
            Kind::OnClick | Kind::Presentation | Kind::Exit => &[],
        })
    }
}
