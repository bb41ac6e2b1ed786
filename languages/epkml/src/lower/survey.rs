//! What must be known of the whole catalogue before any part is lowered. All names are keys.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::names::{declared_in, key, written_name};
use crate::markup::{Element, Tree};
use crate::tags::Kind;

#[derive(Default)]
pub struct Survey {
    /// For each name that an `<open>` gives, the parameters that any such `<open>` passes.
    pub parameters: HashMap<String, BTreeSet<String>>,
    /// The parameters that are passed by an `<open>` whose name is computed. Any element may get them.
    pub passed_to_any: BTreeSet<String>,
    /// The names that a statement opens, plays or suspends.
    opened: HashSet<String>,
    /// Some statement does that to a name that it computes.
    opens_any: bool,
    /// What an `end` signal may be for.
    pub ending: BTreeSet<String>,
    /// The names of themes, and those that are declared in a theme's own scope.
    pub in_themes: HashSet<String>,
    /// The start tags of the actions that stand in a layout element, and of the themes in a theme.
    pub well_placed: HashSet<u32>,
}

impl Survey {
    pub fn of(tree: &Tree) -> Survey {
        let mut survey = Survey::default();
        for element in &tree.elements {
            survey.note(tree, element);
        }
        survey
    }

    fn note(&mut self, tree: &Tree, element: &Element) {
        let name_of = |element| written_name(element, "name").map(|name| key(&name));
        let (name, children) = (name_of(element), || tree.elements_of(&element.children));
        let starts = |kind| {
            children().filter(move |child| child.kind() == kind).map(|child| child.span.start)
        };
        if matches!(element.tag.name, "open" | "play" | "suspend") {
            self.opens_any |= name.is_none();
            self.opened.extend(name.clone());
        }
        match (element.kind(), name) {
            (Kind::Open, Some(name)) => {
                self.parameters.entry(name).or_default().extend(children().filter_map(name_of));
            }
            (Kind::Open, None) => self.passed_to_any.extend(children().filter_map(name_of)),
            (Kind::Layout | Kind::Media, name) => {
                self.ending.extend(name);
                self.well_placed.extend(starts(Kind::OnClick));
            }
            (Kind::TimeLine | Kind::Slice | Kind::Par, name) => self.ending.extend(name),
            (Kind::Theme, name) => {
                self.in_themes.extend(name);
                self.in_themes.extend(declared_in(tree, &element.children, Some(Kind::Theme)));
                self.well_placed.extend(starts(Kind::Theme));
            }
            _ => {}
        }
    }

    pub fn may_be_opened(&self, key: &str) -> bool {
        self.opens_any || self.opened.contains(key)
    }
}
