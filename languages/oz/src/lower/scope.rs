//! What names mean, and what is known about each variable.

use ozk_kernel::syntax::{Constant, Term, Var};
use ozk_source::emit::UNIT;
use ozk_source::{Diagnostic, Span, near_miss};

use super::mistakes::Known;
use super::{ERROR_LIMIT, Lowering};
use crate::ast::Name;

pub struct Variable {
    pub name: Option<Name>,
    /// The region that introduced it unbound, for as long as no code has been given it.
    unexposed_in: Option<u32>,
    pub mentions: u32,
    /// The top-level definition that it is the variable of.
    pub definition: Option<usize>,
    kell_depth: u32,
    /// Something outside the kells that use it has the chance to bind it.
    may_be_bound: bool,
    first_use_in_kell: Option<Span>,
    pub known: Known,
}

#[derive(Clone, Copy)]
pub enum Binding {
    Variable(Var),
    /// Mozart's module `Open`, imported. Applying the name still opens a gate.
    OpenModule(Var),
    /// Imported from a module that ozk leaves out. Only a use is an error.
    Unsupported(&'static str),
}

pub type Scope = ozk_source::Scope<Name, Binding>;

/// The start of a long name. A class's name is repeated in those of all its members, so without
/// this the space would grow with the square of the source.
pub fn shortened(name: &str) -> &str {
    const LONGEST: usize = 128;
    &name[..name.floor_char_boundary(LONGEST)]
}

/// The part of Mozart that a module belongs to, if ozk leaves that part out.
pub fn unsupported_part(module: &str) -> Option<&'static str> {
    Some(match module {
        "FD" | "FS" | "Space" | "Search" | "SearchOne" | "SearchAll" | "SearchBest"
        | "Schedule" | "Combinator" | "RecordC" | "Explorer" | "ExploreOne" | "ExploreAll"
        | "ExploreBest" | "ParSearch" => "constraint programming",
        "Tk" | "TkTools" | "QTk" | "Tix" => "graphical toolkit",
        "Connection" | "Remote" | "Fault" | "DP" | "DPInit" | "DPStatistics" | "Discovery"
        | "Site" | "VirtualSite" => "distribution layer",
        "Compiler" | "Emacs" | "OPI" | "Ozcar" | "Panel" | "Profiler" | "Gump" | "GumpScanner"
        | "GumpParser" => "development tools",
        _ => return None,
    })
}

/// Mozart's other names that ozk lacks. Importing one is no error, since it may never be needed.
const ABSENT: &[&str] = &[
    "ErrorFormatters",
    "Finalize",
    "ForeignPointer",
    "IsForeignPointer",
    "IsWeakDictionary",
    "NewWeakDictionary",
    "Resolve",
    "SiteProperty",
    "URL",
    "WeakDictionary",
];

impl Lowering<'_> {
    /// A variable that gets its value from elsewhere: a parameter, or part of a pattern.
    pub(super) fn given(&mut self, name: Option<&Name>) -> Var {
        self.variables.push(Variable {
            name: name.cloned(),
            unexposed_in: None,
            mentions: 0,
            definition: None,
            kell_depth: self.kell_depth,
            may_be_bound: true,
            first_use_in_kell: None,
            known: Known::default(),
        });
        Var(self.variables.len() as u32 - 1)
    }

    /// A variable for a `Local` to introduce.
    pub(super) fn unbound(&mut self, name: Option<&Name>) -> Var {
        let (variable, region) = (self.given(name), self.region);
        let facts = self.facts(variable);
        facts.unexposed_in = Some(region);
        facts.may_be_bound = false;
        facts.known.is_local = true;
        variable
    }

    pub(super) fn facts(&mut self, variable: Var) -> &mut Variable {
        &mut self.variables[variable.0 as usize]
    }

    /// For printing a procedure or a class; empty for a temporary.
    pub(super) fn name_of(&mut self, variable: Var) -> String {
        shortened(self.facts(variable).name.as_deref().unwrap_or_default()).to_owned()
    }

    /// Whether no other code can tell when the variable gets bound.
    pub(super) fn is_unexposed(&self, variable: Var) -> bool {
        self.variables[variable.0 as usize].unexposed_in == Some(self.region)
    }

    pub(super) fn expose(&mut self, variable: Var) {
        self.facts(variable).unexposed_in = None;
    }

    pub(super) fn bind(&mut self, name: &Name, variable: Var) {
        self.scope.bind(name.clone(), Binding::Variable(variable));
    }

    /// Forgets, afterwards, the names that `lower` binds.
    pub(super) fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.mark();
        let result = lower(self);
        self.scope.leave(outer);
        result
    }

    /// The meaning of a name whose value is used.
    pub(super) fn lookup(&mut self, name: &Name, span: Span) -> Term {
        let term = self.resolve(name, span);
        if let Term::Var(variable) = term {
            self.expose(variable);
        }
        term
    }

    /// The meaning of a name that is about to be a destination. The caller exposes it afterwards.
    pub(super) fn resolve(&mut self, name: &Name, span: Span) -> Term {
        match self.scope.get(name).copied() {
            Some(Binding::Variable(variable) | Binding::OpenModule(variable)) => {
                self.mention(variable, span);
                return variable.into();
            }
            Some(Binding::Unsupported(part)) => self.refuse(name, span, Some(part)),
            None if self.globals.contains(&**name) => {
                return Constant::Global(name.to_string()).into();
            }
            None => match name.strip_prefix('`').and_then(|name| name.strip_suffix('`')) {
                Some(builtin) if self.is_library() && builtin.contains('.') => {
                    return Constant::Builtin(builtin.to_owned()).into();
                }
                _ => self.refuse(name, span, unsupported_part(name)),
            },
        }
        UNIT
    }

    pub(super) fn mention(&mut self, variable: Var, span: Span) {
        if let Some(definition) = self.facts(variable).definition
            && let Some(top) = &mut self.top
        {
            top.note_mention(definition);
        }
        let kell_depth = self.kell_depth;
        let facts = self.facts(variable);
        facts.mentions += 1;
        if kell_depth > facts.kell_depth {
            facts.first_use_in_kell.get_or_insert(span);
        } else {
            facts.may_be_bound = true;
        }
    }

    fn refuse(&mut self, name: &Name, span: Span, unsupported_part: Option<&str>) {
        if self.errors.len() == ERROR_LIMIT || !self.reported.insert(name.clone()) {
            return;
        }
        if let Some(part) = unsupported_part {
            let label = format!("this is part of Mozart's {part}, which ozk leaves out");
            return self.error(format!("`{name}` is not supported"), span, &label);
        }
        let mut known: Vec<&str> = self.scope.names().collect();
        known.extend(&self.globals);
        let help = match near_miss(name, known) {
            _ if ABSENT.contains(&&**name) => format!("Mozart has `{name}`, but ozk does not"),
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("introduce it with `local {name} in ... end` or `declare {name}`"),
        };
        let error = Diagnostic::error(format!("unknown variable `{name}`"));
        self.report(error.label(span, "not declared").help(help));
    }

    /// A kell starts once all that its body uses from outside is bound. If only such bodies
    /// mention a variable, nothing ever binds it.
    pub(super) fn warn_of_kells_that_never_start(&mut self) {
        let warning = |variable: &Variable| {
            let span = variable.first_use_in_kell.filter(|_| !variable.may_be_bound)?;
            let name = variable.name.as_ref()?;
            Some(
                Diagnostic::warning(format!("this kell will wait for `{name}` for ever"))
                    .label(span, "declared outside the kell, where nothing binds it")
                    .help(format!(
                        "a kell shares no variables: declare `{name}` inside it, \
                         and use a gate to pass a value out"
                    )),
            )
        };
        let warnings: Vec<_> = self.variables.iter().filter_map(warning).collect();
        for warning in warnings {
            self.report(warning);
        }
    }
}
