//! From files to terms. Reading stops at the first error.
//!
//! The prefixes `dl` and `ty` are declared in every file, and others may be. If one of the two is in the
//! wrong letter case or is given another namespace, its elements are data, with a warning. A file that
//! is loaded is read when the program is compiled. In an untyped program, type attributes may be absent
//! or name nothing, and a function may use a global that is defined later.

mod form;
mod mixed;
mod path;
mod terms;
mod types;

use std::collections::HashMap;

use ozk_source::{
    Diagnostic, FileId, NESTING_LIMIT, Scope, Sources, Span, deeper, nests_too_deeply, resolve,
};
use ozk_xml::{Node, Tree};

use crate::Options;
use crate::syntax::{Id, Local, Name, Program, Term};
use crate::types::{Type, Types};
use form::{Form, Namespace, PREFIXES};

/// A file is read again each time that it is loaded, so a few small files that each load the
/// next twice would otherwise make a program of any size.
const MOST_LOADS: usize = 1_000;
const MOST_BYTES_LOADED_AGAIN: usize = 4 << 20;

type Read<T> = Result<T, Diagnostic>;

pub fn program(
    name: &str,
    bytes: &[u8],
    sources: &mut Sources,
    options: &Options,
) -> Read<Program> {
    let file = sources.add(name, bytes)?;
    let mut reader = Reader {
        options,
        sources,
        terms: Vec::new(),
        types: Types::new(),
        type_names: HashMap::new(),
        locals: 0,
        scope: Scope::default(),
        prefixes: Scope::default(),
        depth: 0,
        is_amid_text: false,
        loading: Vec::new(),
        loads: 0,
        bytes_loaded_again: 0,
        warning: None,
    };
    let main = reader.file(file, Span::default())?;
    let Reader { terms, types, locals, warning, .. } = reader;
    let (versions, defined_types) = (vec![0; terms.len()], HashMap::new());
    Ok(Program { versions, defined_types, terms, main, locals, types, warning })
}

struct Reader<'a> {
    options: &'a Options<'a>,
    sources: &'a mut Sources,
    terms: Vec<(Term, Span)>,
    types: Types,
    /// Type names are global, from where the text defines them.
    type_names: HashMap<Name, Type>,
    locals: usize,
    scope: Scope<Name, Local>,
    /// The namespace of each prefix. The default namespace has the empty one.
    prefixes: Scope<Name, Namespace>,
    depth: usize,
    /// Whether the element that is being read is data, inside data that has text of its own.
    is_amid_text: bool,
    /// The names of the files that are being read, outermost first.
    loading: Vec<String>,
    loads: usize,
    bytes_loaded_again: usize,
    warning: Option<Diagnostic>,
}

/// The XML of one file.
struct Document<'a> {
    file: FileId,
    tree: Tree<'a>,
}

impl Reader<'_> {
    fn add(&mut self, term: Term, span: Span) -> Id {
        self.terms.push((term, span));
        Id(self.terms.len() - 1)
    }

    /// A file sees the globals and type names so far, but no local or prefix of its loader's.
    fn file(&mut self, file: FileId, span: Span) -> Read<Id> {
        let text = self.sources.text(file).to_owned();
        let tree = ozk_xml::read_fragment(&text).map_err(|error| {
            let diagnostic =
                Diagnostic::error(error.message).label(Span::new(file, error.range), "");
            match error.opener {
                Some(opener) => diagnostic.label(Span::new(file, opener), "this is still open"),
                None => diagnostic,
            }
        })?;
        let document = Document { file, tree };
        let outer_scope = std::mem::take(&mut self.scope);
        let outer_prefixes = std::mem::take(&mut self.prefixes);
        for (prefix, uri) in PREFIXES {
            self.prefixes.bind(prefix.into(), Namespace::of(uri));
        }
        self.loading.push(resolve("", self.sources.name(file)));
        let terms = self.each_term(&document, &form::significant(&document.tree.top))?;
        self.loading.pop();
        self.scope = outer_scope;
        self.prefixes = outer_prefixes;
        Ok(self.add(Term::File(terms), span))
    }

    fn load(&mut self, form: &Form) -> Read<Id> {
        form.expect_empty()?;
        let (written, span) = form.required("filename")?;
        let path = resolve(self.sources.name(span.file), written);
        let refusal = |reason: String| {
            Diagnostic::error(format!("cannot load `{path}`: {reason}")).label(span, "")
        };
        if self.loading.contains(&path) {
            return Err(refusal("it would load itself without end".into()));
        }
        self.loads += 1;
        if self.loads > MOST_LOADS {
            return Err(refusal(format!("a program may load {MOST_LOADS} times in all")));
        }
        let file = match self.sources.find(&path) {
            Some(file) => {
                self.bytes_loaded_again += self.sources.text(file).len();
                file
            }
            None => {
                let bytes = self.options.loader.read(&path).map_err(refusal)?;
                self.sources.add(&path, &bytes).map_err(|error| error.label(span, ""))?
            }
        };
        if self.bytes_loaded_again > MOST_BYTES_LOADED_AGAIN {
            let most = MOST_BYTES_LOADED_AGAIN >> 20;
            return Err(refusal(format!("a program may load {most} MB more than once")));
        }
        self.file(file, form.span)
    }

    /// Reads an element one level of nesting down, with the prefixes that it declares.
    fn enter<T>(
        &mut self,
        document: &Document,
        index: usize,
        read: impl FnOnce(&mut Self, &Form) -> Read<T>,
    ) -> Read<T> {
        let element = &document.tree.elements[index];
        if self.depth == NESTING_LIMIT {
            return Err(nests_too_deeply(Span::new(document.file, element.range.clone())));
        }
        let outer = self.prefixes.mark();
        for attribute in &element.attributes {
            if let Some(prefix) = form::declared_prefix(attribute) {
                self.prefixes.bind(prefix.into(), Namespace::of(&attribute.value));
            }
        }
        let form = Form::new(document, element, &self.prefixes);
        self.depth += 1;
        let result = deeper(|| read(self, &form));
        self.depth -= 1;
        self.prefixes.leave(outer);
        result
    }

    /// Where among the children a marker such as `<dl:then/>` stands.
    fn marker(&mut self, form: &Form, name: &str) -> Read<usize> {
        let is_marker = |_: &mut Self, child: &Form| {
            if !child.is_term(name) {
                return Ok(false);
            }
            child.allow(&[])?;
            child.expect_empty()?;
            Ok(true)
        };
        for (position, child) in form.children.iter().enumerate() {
            if let Node::Element(index) = child
                && self.enter(form.document, *index, is_marker)?
            {
                return Ok(position);
            }
        }
        Err(form.error(format!("lacks its `<dl:{name}/>`")))
    }

    /// Reads something in whose scope `name` is a new local.
    fn with_local<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut Self) -> Read<T>,
    ) -> Read<(Local, T)> {
        let (local, outer) = (Local(self.locals), self.scope.mark());
        self.locals += 1;
        self.scope.bind(name.into(), local);
        let result = read(self)?;
        self.scope.leave(outer);
        Ok((local, result))
    }

    fn variable(&mut self, name: &str, span: Span) -> Id {
        let local = self.scope.get(name).copied();
        self.add(local.map_or_else(|| Term::Global(name.into()), Term::Local), span)
    }
}
