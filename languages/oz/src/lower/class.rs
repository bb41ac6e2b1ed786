//! Classes. A method is a procedure `{Method Self Message}`; `Runtime.newClass` does the rest.

use std::collections::{HashMap, HashSet};

use ozk_kernel::syntax::{Action, Block, Constant, Literal, Pattern, Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, arm, atom, integer, static_feature, static_label};

use super::{Destination, Lowering};
use crate::ast::{Class, Formal, Kind, Member, Method, Name, Phrase};

/// A method's head, with its features evaluated and its variables made.
struct Head<'p> {
    label: Term,
    formals: Vec<Parameter<'p>>,
    is_open: bool,
    receiver: Var,
    message: Var,
    span: Span,
}

/// One field of a method's head.
struct Parameter<'p> {
    feature: Term,
    variable: Var,
    formal: &'p Formal,
}

impl Parameter<'_> {
    fn is_optional(&self) -> bool {
        self.formal.default.is_some()
    }
}

impl Lowering<'_> {
    pub(super) fn class(&mut self, class: &Class, destination: Destination, span: Span) {
        let target = self.defined(class.name.as_ref(), destination, span);
        let (name, top_name) = (self.name_of(target), self.take_top_class());
        let parents = self.value_list(&class.parents, span);
        let properties = self.value_list(&class.properties, span);
        self.scoped(|this| {
            this.private_names(class, &name, top_name.as_deref());
            let attributes = this.members("attr", &class.attributes, "attribute", span);
            let features = this.members("feat", &class.features, "feature", span);
            let labels = this.features(class.methods.iter().map(|method| &method.label), "method");
            let method = |(label, method): (Term, &Method)| {
                (label.clone(), this.scoped(|this| this.method(&name, label, method)))
            };
            let methods = labels.into_iter().zip(&class.methods).map(method).collect();
            let methods = this.record("meth", methods, span);
            let arguments = [parents, methods, attributes, features, properties, atom(&name)];
            this.runtime("newClass", arguments.into_iter().chain([target.into()]).collect(), span);
        });
    }

    fn value_list(&mut self, phrases: &[Phrase], span: Span) -> Term {
        let values = phrases.iter().map(|phrase| self.value(phrase)).collect();
        self.list(values, span)
    }

    /// A member that is named by a plain variable gets a new name, known only in the class.
    /// The library's are the same in every process, because images name its classes and do not copy them.
    fn private_names(&mut self, class: &Class, class_name: &str, top_name: Option<&str>) {
        let members = class.attributes.iter().chain(&class.features).map(|member| &member.name);
        let mut declared = HashSet::new();
        for phrase in members.chain(class.methods.iter().map(|method| &method.label)) {
            if let Kind::Variable(name) = &phrase.kind
                && declared.insert(name)
            {
                let variable = self.given(Some(name));
                self.introduce(vec![variable], phrase.span);
                self.bind(name, variable);
                if let Some(top_name) = top_name {
                    self.define_private(top_name, name, variable, phrase.span);
                    continue;
                }
                let (maker, label) = if self.is_library() {
                    ("Name.unique", atom(&format!("{class_name}.{name}")))
                } else {
                    ("Name.newNamed", atom(name))
                };
                self.builtin(maker, vec![label, variable.into()], phrase.span);
            }
        }
    }

    fn members(&mut self, label: &str, members: &[Member], what: &str, span: Span) -> Term {
        let names = self.features(members.iter().map(|member| &member.name), what);
        let value = |member: &Member| match &member.value {
            Some(value) => self.value(value),
            None => self.compute("Name.unique", vec![atom("free")], member.name.span),
        };
        let fields = names.into_iter().zip(members.iter().map(value)).collect();
        self.record(label, fields, span)
    }

    fn method(&mut self, class: &str, label: Term, method: &Method) -> Term {
        let span = method.head;
        let (head, result) = self.head(label, method);
        let label = match &method.label.kind {
            Kind::Variable(name) | Kind::Escaped(name) => name,
            Kind::Constant(Constant::Literal(Literal::Atom(text))) => text.as_str(),
            _ => "",
        };
        let (name, parameters) = (format!("{class},{label}"), vec![head.receiver, head.message]);
        let outer = self.receiver.replace(head.receiver);
        let definition =
            self.definition(name, parameters, false, span, |this| match static_pattern(&head) {
                Some(pattern) => {
                    let body = this.block(|this| this.body(&method.body, result));
                    let (subject, otherwise) = (head.message.into(), this.mismatch(&head));
                    let arms = vec![arm(pattern, body)];
                    this.emit(Action::Case { subject, arms, otherwise }, span);
                }
                None => {
                    this.check_message(&head);
                    this.unpack_message(&head);
                    this.body(&method.body, result);
                }
            });
        self.receiver = outer;
        self.closure(definition, span)
    }

    /// Brings a method's variables into scope. Gives the one for `$` too.
    fn head<'p>(&mut self, label: Term, method: &'p Method) -> (Head<'p>, Destination) {
        let features = self.features(method.formals.iter().map(|f| &f.feature), "feature");
        let mut seen: HashMap<Name, Span> = HashMap::new();
        let mut parameter = |this: &mut Self, name: &Name, span| {
            if let Some(first) = seen.insert(name.clone(), span) {
                this.repeated(&format!("the parameter `{name}`"), span, first);
            }
            let variable = this.given(Some(name));
            this.bind(name, variable);
            variable
        };
        let (mut formals, mut result) = (Vec::new(), None);
        for (feature, formal) in features.into_iter().zip(&method.formals) {
            let Phrase { kind, span, .. } = &formal.variable;
            let variable = match kind {
                Kind::Variable(name) => parameter(self, name, *span),
                _ => self.given(None),
            };
            if matches!(kind, Kind::Marker) && result.replace(variable).is_some() {
                self.error("a method has only one result", *span, "a second `$`");
            }
            formals.push(Parameter { feature, variable, formal });
        }
        let message = match &method.message {
            Some(message) => parameter(self, &message.name, message.span),
            None => self.given(None),
        };
        let receiver = self.given(Some(&"self".into()));
        let (is_open, span) = (method.is_open, method.head);
        (Head { label, formals, is_open, receiver, message, span }, result)
    }

    /// Raises unless the message has every required feature, and no unknown one.
    fn check_message(&mut self, head: &Head) {
        let (message, span) = (Term::Var(head.message), head.span);
        let (mut required, mut optional) = (Vec::new(), Vec::new());
        for parameter in &head.formals {
            let features = if parameter.is_optional() { &mut optional } else { &mut required };
            features.push(parameter.feature.clone());
        }
        let mut width = integer(required.len());
        let is_open = head.is_open || !optional.is_empty();
        let fits = self.test_record(head.message, head.label.clone(), required, is_open, span);
        let mismatch = self.mismatch(head);
        self.branch(fits, Block::new(), mismatch, span);
        if head.is_open || optional.is_empty() {
            return;
        }
        // No feature is unknown if the width is the number of the known ones that are there.
        for feature in optional {
            let counted = self.temporary(span);
            let is_given = self.compute("Value.hasFeature", vec![message.clone(), feature], span);
            let operands = vec![width.clone(), integer(1), counted.into()];
            let then = self.block(|this| this.builtin("Number.+", operands, span));
            let otherwise = self.block(|this| this.unify(counted, width, span));
            self.branch(is_given, then, otherwise, span);
            width = counted.into();
        }
        let actual = self.compute("Record.width", vec![message], span);
        let fits = self.compute("Value.==", vec![actual, width], span);
        let mismatch = self.mismatch(head);
        self.branch(fits, Block::new(), mismatch, span);
    }

    /// Binds the required formals, then the others in order: a default may use any before it.
    fn unpack_message(&mut self, head: &Head) {
        let message = Term::Var(head.message);
        self.introduce(
            head.formals.iter().map(|parameter| parameter.variable).collect(),
            head.span,
        );
        let mut formals: Vec<_> = head.formals.iter().collect();
        formals.sort_by_key(|parameter| parameter.is_optional());
        for Parameter { feature, variable, formal } in formals {
            let span = formal.variable.span;
            let select =
                |this: &mut Self| this.select(message.clone(), feature.clone(), *variable, span);
            let Some(default) = &formal.default else {
                select(self);
                continue;
            };
            let is_given =
                self.compute("Value.hasFeature", vec![message.clone(), feature.clone()], span);
            let then = self.block(select);
            let otherwise = self.block(|this| this.phrase(default, Some(*variable)));
            self.branch(is_given, then, otherwise, span);
        }
    }

    fn mismatch(&mut self, head: &Head) -> Block {
        let culprits = [head.message.into(), head.receiver.into()];
        self.block(|this| this.raise_located("object", "arityMismatch", &culprits, head.span))
    }
}

/// The head as one kernel pattern, unless it has a default or a variable as label or feature.
fn static_pattern(head: &Head) -> Option<Pattern> {
    let label = static_label(&head.label)?;
    if head.formals.is_empty() && !head.is_open {
        return Some(Pattern::Equal(head.label.clone()));
    }
    let field = |parameter: &Parameter| {
        let feature = static_feature(&parameter.feature).filter(|_| !parameter.is_optional())?;
        Some((feature, Pattern::Bind(parameter.variable)))
    };
    let fields = head.formals.iter().map(field).collect::<Option<_>>()?;
    Some(Pattern::Record { label, fields, open: head.is_open })
}
