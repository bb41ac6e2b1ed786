//! Telling the definitions of the top level from its statements.

use super::survey::{Path, Survey, Surveyor};
use super::{Definition, DefinitionId, GLOBALS, Home, Key, Modules, Site, Source, TopLevel};
use crate::syntax::{
    Attribute, Block, Chunk, ENVIRONMENT, Expression, Field, Kind, Place, Statement, StatementKind,
    VariableId,
};
use ozk_source::deeper;
use ozk_store::{HashMap, HashSet};

/// A larger or a deeper constructor is one definition.
const MOST_FIELDS: usize = 256;
const DEEPEST_FIELD: usize = 6;
const LONGEST_KEY: usize = 100;

struct Finder<'c> {
    chunk: &'c Chunk,
    modules: &'c Modules,
    top: TopLevel<'c>,
    /// The locals that a statement has assigned to so far.
    assigned: HashSet<VariableId>,
    blocks: usize,
    block: usize,
}

pub fn find<'c>(chunk: &'c Chunk, modules: &'c Modules) -> TopLevel<'c> {
    let top = TopLevel {
        definitions: Vec::new(),
        sites: Vec::new(),
        site_of: HashMap::default(),
        locals: HashMap::default(),
        fields: HashMap::default(),
        statements: Vec::new(),
        obstacle: chunk.variables[ENVIRONMENT].is_assigned.then_some("it assigns to `_ENV`"),
        returns_elsewhere: false,
    };
    let mut finder =
        Finder { chunk, modules, top, assigned: HashSet::default(), blocks: 0, block: 0 };
    finder.add(Home::Local(ENVIRONMENT), Source::Implied, chunk.main.place);
    finder.block(&chunk.main.body);
    finder.imply_written_globals();
    finder.top
}

fn is_a_key(key: &[u8]) -> bool {
    key.len() <= LONGEST_KEY
}

/// The fields of a constructor, if each has a name of its own.
fn named_fields(expression: &Expression) -> Option<Vec<(&[u8], &Expression)>> {
    let Kind::Table(fields) = &expression.kind else { return None };
    let mut seen = HashSet::default();
    let named = fields.iter().map(|Field { key, value }| {
        let key = key.as_ref()?.as_string().filter(|&key| is_a_key(key) && seen.insert(key))?;
        Some((key, value))
    });
    if fields.len() <= MOST_FIELDS { named.collect() } else { None }
}

impl<'c> Finder<'c> {
    fn add(&mut self, home: Home, source: Source<'c>, place: Place) -> DefinitionId {
        let id = self.top.definitions.len();
        match &home {
            &Home::Local(variable) => _ = self.top.locals.insert(variable, id),
            Home::Part(parent, key) => {
                self.top.fields.insert((*parent, key.clone()), id);
                self.top.definitions[*parent].fields.push(id);
            }
            Home::Exports => {}
        }
        self.top.definitions.push(Definition {
            name: String::new(),
            survey: self.survey(&home, source),
            home,
            source,
            place,
            fields: Vec::new(),
            is_needed: false,
            is_state: false,
            is_filled: false,
            is_constant: false,
            is_alias: false,
            is_an_import: false,
            is_declared_ahead: false,
            block: self.block,
        });
        id
    }

    fn survey(&self, home: &Home, source: Source) -> Survey {
        Surveyor::survey(self.chunk, self.modules, |surveyor| {
            // Old code would go on writing to a global that has become a local.
            surveyor.word(if matches!(home, Home::Local(_)) { "local" } else { "field" });
            match source {
                Source::Nil | Source::Implied => surveyor.word("nil"),
                Source::Function(function) => surveyor.function(function),
                Source::Expression(expression) => surveyor.expression(expression),
                Source::Among(list, 0) => surveyor.expressions(list),
                // The first stands for the whole list.
                Source::Among(_, index) => surveyor.word(index.to_string()),
                Source::Constructor { .. } => surveyor.word("{}"),
            }
        })
    }

    fn depth_of(&self, id: DefinitionId) -> usize {
        std::iter::successors(Some(id), |&id| self.top.definitions[id].parent()).count()
    }

    /// The callee, the table and the metatable of a call of `setmetatable`.
    fn setting<'e>(&self, call: &'e Expression) -> Option<[&'e Expression; 3]> {
        let Kind::Call { callee, method: None, arguments } = &call.kind else { return None };
        let [table, metatable] = &arguments[..] else { return None };
        Path::of(callee)?
            .is_spelled(self.chunk, "setmetatable")
            .then_some([callee, table, metatable])
    }

    fn define(&mut self, home: Home, value: &'c Expression) -> DefinitionId {
        if let Kind::Function(function) = &value.kind {
            return self.add(home, Source::Function(function), value.place);
        }
        let setting = self.setting(value);
        let is_too_deep =
            matches!(home, Home::Part(parent, _) if self.depth_of(parent) >= DEEPEST_FIELD);
        let named = named_fields(setting.map_or(value, |[_, table, _]| table));
        let Some(named) = named.filter(|_| !is_too_deep) else {
            return self.add(home, Source::Expression(value), value.place);
        };
        let fields = named.len() + usize::from(setting.is_some());
        let source = Source::Constructor { fields, setter: setting.map(|[callee, ..]| callee) };
        let table = self.add(home, source, value.place);
        for (key, item) in named {
            self.define(Home::Part(table, Key::Field(key.to_vec())), item);
        }
        if let Some([callee, _, metatable]) = setting {
            let own = self.define(Home::Part(table, Key::Metatable), metatable);
            self.mention(own, callee);
        }
        table
    }

    /// Notes that the definition's lowering evaluates this expression too.
    fn mention(&mut self, id: DefinitionId, expression: &Expression) {
        let survey =
            Surveyor::survey(self.chunk, self.modules, |surveyor| surveyor.expression(expression));
        self.top.definitions[id].survey.mentions.extend(survey.mentions);
    }

    fn block(&mut self, block: &'c Block) {
        let is_a_label = |statement: &Statement| matches!(statement.kind, StatementKind::Label(_));
        let has_labels = !block.last_labels.is_empty() || block.statements.iter().any(is_a_label);
        // What follows a jump may run twice or never, and a local that is to be closed ends with the chunk.
        let mut is_straight = true;
        for statement in &block.statements {
            is_straight &= !(has_labels && self.survey_of(statement).has_a_jump);
            is_straight &= !self.is_to_be_closed(statement);
            if is_straight && let StatementKind::Do(inner) = &statement.kind {
                self.blocks += 1;
                let outer = std::mem::replace(&mut self.block, self.blocks);
                deeper(|| self.block(inner));
                self.block = outer;
            } else if is_straight && let Some(definitions) = self.definitions_in(statement) {
                self.top.site_of.insert(statement, self.top.sites.len());
                self.top.sites.push(Site { statement, definitions });
            } else {
                let survey = self.survey_of(statement);
                self.assigned.extend(
                    survey
                        .writes
                        .iter()
                        .filter(|own| !own.is_in_a_function)
                        .map(|own| own.path.root),
                );
                self.top.returns_elsewhere |= survey.returns_values;
                self.top.statements.push(survey);
            }
        }
    }

    fn survey_of(&self, statement: &Statement) -> Survey {
        Surveyor::survey(self.chunk, self.modules, |surveyor| surveyor.statement(statement))
    }

    fn is_to_be_closed(&self, statement: &Statement) -> bool {
        let StatementKind::Local { variables, .. } = &statement.kind else { return false };
        variables.iter().any(|&own| self.chunk.variables[own].attribute == Some(Attribute::Close))
    }

    fn definitions_in(&mut self, statement: &'c Statement) -> Option<Vec<DefinitionId>> {
        let only = match &statement.kind {
            StatementKind::Local { variables, values } => {
                return Some(self.locals(variables, values, statement.place));
            }
            StatementKind::LocalFunction(variable, function) => {
                self.add(Home::Local(*variable), Source::Function(function), statement.place)
            }
            StatementKind::Assign { targets, values } => {
                let ([target], [value]) = (&targets[..], &values[..]) else { return None };
                self.assignment(Path::of(target)?, value)?
            }
            StatementKind::Call(call) => {
                let [callee, table, metatable] = self.setting(call)?;
                let own = self.part(&Path::of(table)?, Key::Metatable, metatable)?;
                self.mention(own, callee);
                own
            }
            StatementKind::Return(values) if self.block == 0 && values.len() == 1 => {
                self.define(Home::Exports, &values[0])
            }
            _ => return None,
        };
        Some(vec![only])
    }

    fn locals(
        &mut self,
        variables: &[VariableId],
        values: &'c [Expression],
        place: Place,
    ) -> Vec<DefinitionId> {
        let is_one_each = values.len() == variables.len()
            || (values.len() < variables.len() && !values.last().is_some_and(Expression::is_open));
        let local = |(index, &variable): (usize, &VariableId)| match values.get(index) {
            _ if !is_one_each => {
                self.add(Home::Local(variable), Source::Among(values, index), place)
            }
            Some(value) => self.define(Home::Local(variable), value),
            None => self.add(Home::Local(variable), Source::Nil, place),
        };
        variables.iter().enumerate().map(local).collect()
    }

    /// Only the first assignment to a place defines it.
    fn assignment(&mut self, mut target: Path, value: &'c Expression) -> Option<DefinitionId> {
        if let Some(key) = target.keys.pop() {
            return self.part(&target, Key::Field(Some(key).filter(|key| is_a_key(key))?), value);
        }
        let id = *self.top.locals.get(&target.root)?;
        let (Kind::Function(function), Source::Nil) =
            (&value.kind, self.top.definitions[id].source)
        else {
            return None;
        };
        if self.assigned.contains(&target.root) {
            return None;
        }
        let source = Source::Function(function);
        let survey = self.survey(&Home::Local(target.root), source);
        let definition = &mut self.top.definitions[id];
        definition.source = source;
        definition.survey = survey;
        definition.is_declared_ahead = true;
        Some(id)
    }

    fn part(&mut self, table: &Path, key: Key, value: &'c Expression) -> Option<DefinitionId> {
        let mut parent = *self.top.locals.get(&table.root)?;
        if table.keys.len() >= DEEPEST_FIELD || !table.keys.iter().all(|key| is_a_key(key)) {
            return None;
        }
        for key in &table.keys {
            parent = self.field(parent, key, value.place);
        }
        let is_new = !self.top.fields.contains_key(&(parent, key.clone()));
        is_new.then(|| self.define(Home::Part(parent, key), value))
    }

    fn field(&mut self, parent: DefinitionId, key: &[u8], place: Place) -> DefinitionId {
        let key = Key::Field(key.to_vec());
        let known = self.top.fields.get(&(parent, key.clone())).copied();
        known.unwrap_or_else(|| self.add(Home::Part(parent, key), Source::Implied, place))
    }

    /// A global that only functions assign to is state, whose loss an upgrade must notice.
    fn imply_written_globals(&mut self) {
        let surveys =
            self.top.definitions.iter().map(|own| &own.survey).chain(&self.top.statements);
        let writes = surveys.flat_map(|survey| &survey.writes).filter(|write| !write.goes_further);
        let globals =
            writes.filter(|write| write.path.root == ENVIRONMENT && write.path.keys.len() == 1);
        let names: Vec<Vec<u8>> = globals.map(|write| write.path.keys[0].clone()).collect();
        for name in names.iter().filter(|name| is_a_key(name)) {
            self.field(GLOBALS, name, self.chunk.main.place);
        }
    }
}
