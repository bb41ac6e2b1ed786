//! What the definitions have to do with each other: which are needed, which are state, and what
//! each is made from.

use super::survey::{Path, Survey, Use, required_name};
use super::{Definition, DefinitionId, GLOBALS, Home, Key, Modules, Source, TopLevel};
use crate::syntax::{Chunk, Expression, Kind};
use ozk_kernel::definition::{Declared, Role, STATEMENTS, Shape};
use ozk_source::digest::{Digest, join};
use ozk_store::HashSet;

/// What a path leads to.
struct Target {
    /// The definitions on the way, outermost first. There is at least one.
    way: Vec<DefinitionId>,
    /// The path ends at the last of them.
    is_exact: bool,
}

impl Target {
    fn last(&self) -> DefinitionId {
        self.way[self.way.len() - 1]
    }
}

fn is_a_literal(expression: &Expression) -> bool {
    matches!(expression.kind, Kind::Boolean(_) | Kind::Int(_) | Kind::Float(_) | Kind::String(_))
}

fn stand_in(name: String, hash: Digest, uses: Vec<usize>) -> Declared {
    Declared { is_data: true, uses, ..Declared::new(name, hash, Role::Private) }
}

impl TopLevel<'_> {
    fn target(&self, path: &Path) -> Option<Target> {
        let mut way = vec![*self.locals.get(&path.root)?];
        for key in &path.keys {
            match self.fields.get(&(way[way.len() - 1], Key::Field(key.clone()))) {
                Some(&field) => way.push(field),
                None => return Some(Target { way, is_exact: false }),
            }
        }
        Some(Target { way, is_exact: true })
    }

    fn surveys(&self) -> impl Iterator<Item = &Survey> {
        self.definitions.iter().map(|own| &own.survey).chain(&self.statements)
    }

    /// A `do` block's locals are not kept for the sake of its statements, since they are garbage after it.
    pub(super) fn mark_needed(&mut self, chunk: &Chunk) {
        let outermost = |id: DefinitionId| {
            std::iter::successors(Some(id), |&id| self.definitions[id].parent()).last()
        };
        let lasts = |&id: &DefinitionId| {
            outermost(id).is_some_and(|root| self.definitions[root].block == 0)
        };
        let is_wanted = |&id: &DefinitionId| {
            self.definitions[id].is_code() || matches!(self.definitions[id].home, Home::Exports)
        };
        let in_functions =
            self.surveys().flat_map(|survey| &survey.mentions).filter(|own| own.is_in_a_function);
        let reached =
            in_functions.filter_map(|own| self.target(&own.path)).map(|target| target.last());
        let wanted = (0..self.definitions.len()).filter(is_wanted);
        let mut pending: Vec<DefinitionId> =
            wanted.chain(reached).filter(lasts).chain([GLOBALS]).collect();

        let mut companions = vec![Vec::new(); self.definitions.len()];
        for site in &self.sites {
            for pair in site.definitions.windows(2) {
                companions[pair[0]].push(pair[1]);
                companions[pair[1]].push(pair[0]);
            }
        }
        let (fillers, mut sources) = self.sources_of_fillings(chunk);
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut self.definitions[id].is_needed, true) {
                continue;
            }
            let definition = &self.definitions[id];
            let mentioned =
                definition.survey.mentions.iter().filter_map(|own| self.target(&own.path));
            pending.extend(mentioned.map(|target| target.last()));
            pending.extend(definition.parent().into_iter().chain(companions[id].iter().copied()));
            pending.extend(definition.fields.iter().filter(|_| id != GLOBALS));
            pending.extend(
                fillers[id].iter().flat_map(|&statement| std::mem::take(&mut sources[statement])),
            );
        }
    }

    /// For each definition the statements that fill it in, and for each statement what it reads. In
    /// a script they are its work, and no part of making anything.
    fn sources_of_fillings(&self, chunk: &Chunk) -> (Vec<Vec<usize>>, Vec<Vec<DefinitionId>>) {
        let (mut fillers, mut sources) = (vec![Vec::new(); self.definitions.len()], Vec::new());
        let has_exports = self.definitions.iter().any(|own| matches!(own.home, Home::Exports));
        for (index, survey) in self.statements.iter().enumerate().filter(|_| has_exports) {
            let writes = survey.writes.iter().filter(|write| !write.is_in_a_function);
            for id in writes.flat_map(|write| self.written_by(write)) {
                fillers[id].push(index);
            }
            let fixed =
                survey.mentions.iter().filter(|own| !chunk.variables[own.path.root].is_assigned);
            sources.push(fixed.filter_map(|own| Some(self.target(&own.path)?.last())).collect());
        }
        (fillers, sources)
    }

    /// A module of the program's own is no alias, since its state would go if its file changed.
    pub(super) fn mark_aliases(&mut self, chunk: &Chunk, modules: &Modules) {
        self.definitions[GLOBALS].is_alias = true;
        for id in 0..self.definitions.len() {
            let Source::Expression(value) = self.definitions[id].source else { continue };
            let is_fixed = match self.definitions[id].home {
                Home::Local(local) => !chunk.variables[local].is_assigned,
                Home::Part(parent, _) => matches!(self.definitions[parent].home, Home::Exports),
                Home::Exports => true,
            };
            let required = required_name(chunk, value);
            let definition = &mut self.definitions[id];
            definition.is_an_import = required.is_some();
            definition.is_alias = required.is_some_and(|name| !modules.contains_key(name))
                || (is_fixed && Path::of(value).is_some());
        }
    }

    /// The definitions whose values a write may change.
    fn written_by(&self, write: &Use) -> Vec<DefinitionId> {
        let Some(target) = self.target(&write.path).filter(|target| target.last() != GLOBALS)
        else {
            return Vec::new();
        };
        let definition = &self.definitions[target.last()];
        let is_a_scalar =
            matches!(definition.source, Source::Expression(value) if is_a_literal(value));
        let is_the_whole = target.is_exact && !write.goes_further;
        if !is_the_whole && (is_a_scalar || definition.is_alias) {
            return Vec::new();
        }
        let fields =
            definition.fields.iter().copied().filter(|_| target.is_exact && write.is_in_a_function);
        let is_data = |&id: &DefinitionId| !self.definitions[id].is_code();
        std::iter::once(target.last()).chain(fields).filter(is_data).collect()
    }

    fn mark_state(&mut self) {
        let mut seen = HashSet::default();
        let writes =
            self.surveys().flat_map(|survey| &survey.writes).filter(|write| write.is_in_a_function);
        let distinct = writes
            .filter(|write| seen.insert((write.path.root, &write.path.keys, write.goes_further)));
        let written: Vec<DefinitionId> =
            distinct.flat_map(|write| self.written_by(write)).collect();
        for id in written {
            self.definitions[id].is_state = true;
        }
    }

    fn mark_constants(&mut self) {
        for id in 0..self.definitions.len() {
            let definition = &self.definitions[id];
            let read = definition.survey.mentions.iter().filter(|own| !own.is_in_a_function);
            let mut read =
                read.filter_map(|own| self.target(&own.path)).map(|target| target.last());
            let is_fixed = |own: &Definition| own.is_constant && !own.is_state && !own.is_filled;
            self.definitions[id].is_constant = !matches!(definition.source, Source::Among(..))
                && (!definition.survey.has_effects || definition.is_an_import)
                && read.all(|read| is_fixed(&self.definitions[read]));
        }
    }

    /// What the functions that the statements call may write to.
    fn written_through_calls(&self) -> HashSet<DefinitionId> {
        let callees = self.statements.iter().flat_map(|survey| &survey.callees);
        let mut pending: Vec<&Path> = callees.collect();
        let (mut seen, mut written) = (HashSet::default(), HashSet::default());
        while let Some(path) = pending.pop() {
            let Some(id) = self.target(path).map(|target| target.last()) else { continue };
            if self.definitions[id].is_code() && seen.insert(id) {
                let survey = &self.definitions[id].survey;
                pending.extend(survey.mentions.iter().map(|own| &own.path));
                written.extend(
                    survey.writes.iter().filter_map(|own| Some(self.target(&own.path)?.last())),
                );
            }
        }
        written
    }

    /// Each definition has two places in the list. The second stands for all that its value leads to,
    /// so that what is computed with a module follows each of its functions.
    fn uses(&self, survey: &Survey, places: &[usize], follows_fields: bool) -> Vec<usize> {
        let mut uses = Vec::new();
        for target in survey.mentions.iter().filter_map(|own| self.target(&own.path)) {
            let last = target.last();
            if last != GLOBALS && self.definitions[last].is_needed {
                let way = target
                    .way
                    .iter()
                    .filter(|&&id| id != GLOBALS || !self.definitions[last].is_code());
                uses.extend(way.map(|&id| places[id]));
                uses.extend(follows_fields.then_some(places[last] + 1));
            }
        }
        uses.sort_unstable();
        uses.dedup();
        uses
    }

    fn declared(&self, id: DefinitionId, places: &[usize]) -> [Declared; 2] {
        let definition = &self.definitions[id];
        let first = match definition.source {
            Source::Among(_, index) => id - index,
            _ => id,
        };
        let survey = &self.definitions[first].survey;
        let fields = definition.fields.iter().copied().filter(|_| id != GLOBALS);
        let is_a_method = |field: DefinitionId| {
            let field = &self.definitions[field];
            field.is_code()
                || matches!(&field.home, Home::Part(_, Key::Field(key)) if key.starts_with(b"__"))
        };
        let (role, shape) = match definition.source {
            Source::Function(_) => (Role::Code, Shape::Function),
            Source::Implied => (Role::Value, Shape::Unknown),
            _ if fields.clone().any(is_a_method) => (Role::Value, Shape::Table),
            _ => (Role::Value, Shape::Unknown),
        };
        // Its objects would be left behind if a class were made again.
        let uses = match shape {
            Shape::Table => Vec::new(),
            _ => self.uses(survey, places, survey.has_effects || role == Role::Code),
        };
        let hash = join([survey.digest, definition.survey.digest]);
        let own = Declared::new(definition.name.clone(), hash, role);
        let own = Declared { shape, is_kept: true, is_formula: !survey.has_effects, uses, ..own };

        let mut led_to: Vec<usize> =
            fields.clone().flat_map(|id| [places[id], places[id] + 1]).collect();
        led_to.extend(self.uses(survey, places, true));
        let count = join([(fields.count() as u128).to_le_bytes()]);
        [own, stand_in(format!("({})", definition.name), count, led_to)]
    }

    pub(super) fn relate(&mut self) -> Vec<Declared> {
        self.mark_state();
        let needed: Vec<DefinitionId> =
            (0..self.definitions.len()).filter(|&id| self.definitions[id].is_needed).collect();
        let mut places = vec![0; self.definitions.len()];
        for (index, &id) in needed.iter().enumerate() {
            places[id] = 2 * index;
        }
        let mut declared: Vec<Declared> =
            needed.iter().flat_map(|&id| self.declared(id, &places)).collect();

        let mut filled = Vec::new();
        for survey in &self.statements {
            let writes = survey.writes.iter().filter(|write| !write.is_in_a_function);
            let written = writes.flat_map(|write| self.written_by(write));
            let mut sources = self.uses(survey, &places, true);
            for id in written.filter(|&id| self.definitions[id].is_needed) {
                let own = &mut declared[places[id]];
                own.is_assigned_by_a_statement = true;
                if own.shape != Shape::Table {
                    own.filling = Some(join(own.filling.into_iter().chain([survey.digest])));
                    // Each leads to the one before, so that a statement with many of both stays linear.
                    own.filled_from.extend(std::mem::replace(&mut sources, vec![places[id]]));
                }
                filled.push(id);
            }
        }
        for id in self.written_through_calls() {
            let definition = &self.definitions[id];
            if id != GLOBALS && definition.is_needed && !definition.is_code() {
                declared[places[id]].is_assigned_by_a_statement = true;
            }
        }
        for id in filled {
            self.definitions[id].is_filled = true;
        }
        self.mark_constants();

        let unneeded = self.definitions.iter().filter(|own| !own.is_needed).map(|own| &own.survey);
        let digest = join(self.statements.iter().chain(unneeded).map(|survey| survey.digest));
        declared.push(Declared::new(STATEMENTS.to_owned(), digest, Role::Private));
        declared
    }
}
