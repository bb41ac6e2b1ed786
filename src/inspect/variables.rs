//! What definitions and threads hold, in words.

use super::Variable;
use super::names::{LONGEST_TEXT, sanitize};
use ozk_kernel::Machine;
use ozk_kernel::definition::{Definition, Role};
use ozk_kernel::machine::ThreadId;
use ozk_kernel::print::{Limits, StatePrinter};
use ozk_language::View;
use ozk_store::{HashMap, HashSet, Kind, Value};

const MOST_DEFINITIONS: usize = 500;
const MOST_OF_A_THREAD: usize = 16;
/// There is room left for the mark that ends a text which is cut.
const BRIEF: Limits = Limits { depth: 6, width: 10, bytes: LONGEST_TEXT - 3 };

pub struct Variables {
    printer: StatePrinter,
    /// The root's.
    kept: HashMap<String, Value>,
}

fn in_its_terms(view: &View, name: &str, value: Value) -> Option<Variable> {
    Some(Variable {
        name: sanitize(name),
        value: sanitize(&(view.variable)(name, value, BRIEF.bytes)?),
    })
}

impl Variables {
    pub fn new(root: &Machine) -> Variables {
        Variables { printer: StatePrinter::new(BRIEF), kept: root.kept_definitions().collect() }
    }

    fn variable(&mut self, name: &str, value: Value) -> Variable {
        Variable { name: sanitize(name), value: sanitize(&self.printer.show(value)) }
    }

    /// In the order of the source. Also gives how many are left out.
    pub fn of_the_top_level(&mut self, definitions: &[Definition]) -> (Vec<Variable>, usize) {
        let data =
            definitions.iter().filter(|own| matches!(own.role, Role::Value | Role::Variable));
        let kept = data.filter_map(|own| Some((&own.name, *self.kept.get(&own.name)?)));
        let kept: Vec<(&String, Value)> = kept.collect();
        let shown =
            kept.iter().take(MOST_DEFINITIONS).map(|&(name, value)| self.variable(name, value));
        (shown.collect(), kept.len().saturating_sub(MOST_DEFINITIONS))
    }

    /// As [`Variables::of_the_top_level`], in a language with values of its own.
    pub fn of_state(view: &View, root: &Machine) -> (Vec<Variable>, usize) {
        let mut state = (view.state)(root).into_iter();
        let all = state.by_ref().filter_map(|(name, value)| in_its_terms(view, &name, value));
        let shown = all.take(MOST_DEFINITIONS).collect();
        (shown, state.len())
    }

    /// As [`Variables::of_thread`], in such a language.
    pub fn of_foreign_thread(view: &View, machine: &Machine, thread: ThreadId) -> Vec<Variable> {
        let mut seen: HashSet<(String, Value)> = machine.top_level_locals().collect();
        let is_new = |&(name, value): &(&str, Value)| seen.insert((name.to_owned(), value));
        let own = machine.variables_of(thread).filter(is_new);
        let shown = own.filter_map(|(name, value)| in_its_terms(view, name, value));
        shown.take(MOST_OF_A_THREAD).collect()
    }

    /// Code is left out, and so are the definitions, which are shown once for all.
    pub fn of_thread(
        &mut self,
        machine: &Machine,
        thread: ThreadId,
        is_root: bool,
    ) -> Vec<Variable> {
        let mut seen = HashSet::default();
        let is_telling = |&(name, value): &(&str, Value)| {
            let is_code = value.is_procedure() || value.is(Kind::Class);
            let is_a_definition = is_root && self.kept.get(name) == Some(&value);
            !is_code && !is_a_definition && seen.insert((name.to_owned(), value))
        };
        let own: Vec<_> =
            machine.variables_of(thread).filter(is_telling).take(MOST_OF_A_THREAD).collect();
        own.into_iter().map(|(name, value)| self.variable(name, value)).collect()
    }
}
