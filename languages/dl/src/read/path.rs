//! Path expressions: `mail/email.2.hd/receiver`.

use ozk_source::{Diagnostic, Span};

use super::form::Form;
use super::{Read, Reader};
use crate::syntax::{Id, Step, Term};

impl Reader<'_> {
    pub(super) fn path(&mut self, form: &Form) -> Read<Id> {
        form.expect_empty()?;
        let (path, span) = form.required("value")?;
        let mut subject = None;
        for segment in path.split('/') {
            let (name, steps) = split_steps(segment, span)?;
            let mut term = match subject {
                None if !name.is_empty() && !name.ends_with('.') => self.variable(name, span),
                Some(subject) if ozk_xml::is_name(name) && !name.ends_with('.') => {
                    self.add(Term::Step(Step::Select(name.into()), subject), span)
                }
                _ => {
                    return Err(Diagnostic::error(format!("`{path}` is not a path"))
                        .label(span, "")
                        .help(
                            "a path is a variable, then any of `/label`, `.1`, `.hd` and `.tl`",
                        ));
                }
            };
            for step in steps.into_iter().rev() {
                term = self.add(Term::Step(step, term), span);
            }
            subject = Some(term);
        }
        Ok(subject.expect("splitting gives at least one segment"))
    }
}

/// A name may have dots of its own, so the steps are taken off its end, and come last first.
fn split_steps(segment: &str, span: Span) -> Read<(&str, Vec<Step>)> {
    let (mut name, mut steps) = (segment, Vec::new());
    while let Some((front, step)) = name.rsplit_once('.') {
        steps.push(match step.trim() {
            "hd" => Step::Head,
            "tl" => Step::Tail,
            step if !step.is_empty() && step.bytes().all(|byte| byte.is_ascii_digit()) => {
                projection(step, span)?
            }
            _ => break,
        });
        name = front;
    }
    Ok((name.trim(), steps))
}

pub fn projection(index: &str, span: Span) -> Read<Step> {
    match index.parse::<u32>() {
        Ok(index @ 1..) => Ok(Step::Project(index as usize)),
        _ => Err(Diagnostic::error(format!("`{index}` is not an index"))
            .label(span, "components are numbered from 1")),
    }
}
