//! What the top of the files declares, and the types that annotations mean.

use std::collections::{HashMap, HashSet};

use ozk_source::{Diagnostic, deeper};

use super::{Callee, Checked, Checker, error_at};
use crate::bindings::{Link, link, link_event};
use crate::library::BUILTINS;
use crate::syntax::{Annotation, Constructor, EventBinding, Name, Program, TypeDeclaration};
use crate::types::{Head, Numbers, Type};

const BUILT_IN_TYPES: [&str; 6] = ["Any", "Boolean", "Char", "Dictionary", "String", "Void"];
pub const BUILT_IN_EVENTS: [&str; 8] =
    ["init", "end", "error", "update", "every", "cron", "consume", "read_keyboard"];

#[derive(Default)]
pub struct Declarations<'a> {
    pub callees: HashMap<&'a str, Callee<'a>>,
    pub events: HashMap<&'a str, (&'a EventBinding, Link<'a>)>,
    pub types: HashMap<&'a str, &'a TypeDeclaration>,
    /// Each constructor, with the name of its type.
    pub constructors: HashMap<&'a str, (&'a Constructor, &'a str)>,
    /// The type of each field, by the name of its constructor or type and its own name. Under the
    /// empty name, the fields of all the types are taken together.
    pub fields: HashMap<(&'a str, &'a str), FieldType<'a>>,
    /// A binding makes a type of any name that it mentions.
    foreign: HashSet<&'a str>,
}

#[derive(Clone, Copy)]
pub enum FieldType<'a> {
    Is(&'a Annotation),
    /// The constructors do not agree.
    Varies,
}

/// Names that must differ.
#[derive(Default)]
pub struct Distinct<'a>(HashMap<&'a str, &'a Name>);

impl<'a> Distinct<'a> {
    pub fn add(&mut self, name: &'a Name) -> Checked<()> {
        match self.0.insert(&name.text, name) {
            Some(first) => Err(error_at(name, format!("`{}` is there twice", name.text))
                .label(first.span, "here is the other")),
            None => Ok(()),
        }
    }
}

fn is_built_in(name: &str) -> bool {
    BUILT_IN_TYPES.contains(&name) || Numbers::named(name).is_some()
}

fn are_alike(a: &Annotation, b: &Annotation) -> bool {
    (&a.name.text, a.lists, a.arguments.len()) == (&b.name.text, b.lists, b.arguments.len())
        && a.arguments.iter().zip(&b.arguments).all(|(a, b)| deeper(|| are_alike(a, b)))
}

impl<'a> Declarations<'a> {
    pub fn of(program: &'a Program, host_functions: &[String]) -> Checked<Self> {
        let mut declared = Declarations::default();
        let of_bindings =
            program.bindings.iter().flat_map(|each| each.parameters.iter().chain([&each.result]));
        let of_events =
            program.events.iter().flat_map(|each| each.settings.iter().chain(&each.outputs));
        let mut linked = of_bindings.chain(of_events);
        declared.foreign.extend(linked.clone().map(|each| &*each.name.text));
        declared.add_types(program)?;
        linked.try_for_each(|each| declared.check(each))?;
        // The program's own functions hide the built-in ones.
        declared.callees.extend(BUILTINS.iter().map(|each| (each.name, Callee::Builtin(each))));
        declared.callees.insert("eval", Callee::Eval);
        let mut names = Distinct::default();
        for binding in &program.bindings {
            names.add(&binding.name)?;
            let callee = Callee::Binding(binding, link(binding, host_functions)?);
            declared.callees.insert(&binding.name.text, callee);
        }
        for (index, function) in program.functions.iter().enumerate() {
            names.add(&function.name)?;
            declared.callees.insert(&function.name.text, Callee::Function(index));
        }
        let mut names = Distinct::default();
        for event in &program.events {
            names.add(&event.name)?;
            if BUILT_IN_EVENTS.contains(&&*event.name.text) {
                return Err(error_at(&event.name, format!("`@{}` is built in", event.name.text)));
            }
            declared.events.insert(&event.name.text, (event, link_event(event, host_functions)?));
        }
        Ok(declared)
    }

    fn add_types(&mut self, program: &'a Program) -> Checked<()> {
        let mut names = Distinct::default();
        for declaration in &program.types {
            let (owner, constructors) = (&declaration.name, &declaration.constructors);
            // A type's only constructor may have its name.
            let is_apart = |name: &&Name| constructors.len() > 1 || name.text != owner.text;
            let others = constructors.iter().map(|each| &each.name).filter(is_apart);
            for name in [owner].into_iter().chain(others) {
                if is_built_in(&name.text) {
                    return Err(error_at(name, format!("the type `{}` is built in", name.text)));
                }
                names.add(name)?;
            }
            self.types.insert(&owner.text, declaration);
            self.constructors
                .extend(constructors.iter().map(|each| (&*each.name.text, (each, &*owner.text))));
        }
        for declaration in &program.types {
            for constructor in &declaration.constructors {
                let mut names = Distinct::default();
                for (field, annotation) in &constructor.fields {
                    names.add(field)?;
                    self.check(annotation)?;
                    for holder in [&*constructor.name.text, &declaration.name.text, ""] {
                        let known = self
                            .fields
                            .entry((holder, &field.text))
                            .or_insert(FieldType::Is(annotation));
                        if !matches!(known, FieldType::Is(other) if are_alike(other, annotation)) {
                            *known = FieldType::Varies;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn check(&self, annotation: &Annotation) -> Checked<()> {
        let Annotation { name, arguments, .. } = annotation;
        let text = &*name.text;
        if arguments.len() != if text == "Dictionary" { 2 } else { 0 } {
            return Err(error_at(name, "only `Dictionary` takes types, and it takes two".into()));
        }
        if !is_built_in(text) && !self.types.contains_key(text) {
            if let Some((_, owner)) = self.constructors.get(text) {
                let error = error_at(name, format!("`{text}` is a constructor, and not a type"));
                return Err(error.help(format!("its type is `{owner}`")));
            }
            if !self.foreign.contains(text) {
                let known = self.types.keys().copied().chain(BUILT_IN_TYPES).chain(Numbers::NAMES);
                return Err(error_at(name, format!("unknown type `{text}`")).suggest(text, known));
            }
        }
        arguments.iter().try_for_each(|each| deeper(|| self.check(each)))
    }

    /// The constructor, and the name of its type.
    pub fn constructor(&self, name: &Name) -> Checked<(&'a Constructor, &'a str)> {
        self.constructors.get(&*name.text).copied().ok_or_else(|| {
            error_at(name, format!("unknown constructor `{}`", name.text))
                .suggest(&name.text, self.constructors.keys().copied())
        })
    }

    /// `holder` is a constructor or a type.
    pub fn no_such_field(&self, holder: &str, field: &Name) -> Diagnostic {
        let known = self.fields.keys().filter(|key| key.0 == holder).map(|key| key.1);
        error_at(field, format!("`{holder}` has no field `{}`", field.text))
            .suggest(&field.text, known)
    }
}

impl<'a> Checker<'a> {
    pub(super) fn annotated(&mut self, annotation: &'a Annotation) -> Checked<Type> {
        self.spend(4 * (1 + annotation.lists), annotation.name.span)?;
        let parts = annotation.arguments.iter().map(|each| deeper(|| self.annotated(each)));
        let parts = parts.collect::<Checked<Vec<_>>>()?;
        let item = match &*annotation.name.text {
            "Any" => self.types.unknown(),
            "Boolean" => self.simple(Head::Boolean),
            "Char" => self.simple(Head::Char),
            "Dictionary" => self.types.built(Head::Dictionary, &parts),
            "String" => self.types.string(),
            "Void" => self.simple(Head::Void),
            name => match Numbers::named(name) {
                Some(number) => self.types.number(number),
                None => self.simple(Head::Named(name)),
            },
        };
        Ok((0..annotation.lists).fold(item, |item, _| self.types.list(item)))
    }

    /// The type of a field of a constructor or a type.
    pub(super) fn field_of(&mut self, holder: &'a str, field: &'a Name) -> Checked<Type> {
        match self.declared.fields.get(&(holder, &*field.text)) {
            Some(FieldType::Is(annotation)) => self.annotated(annotation),
            Some(FieldType::Varies) => Ok(self.types.unknown()),
            None => Err(self.declared.no_such_field(holder, field)),
        }
    }
}
