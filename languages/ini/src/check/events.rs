//! The event of a rule: its settings, and the values that it gives.

use ozk_source::Diagnostic;

use super::declarations::{BUILT_IN_EVENTS, Distinct};
use super::{Checked, Checker, Trigger, error_at};
use crate::bindings::Link;
use crate::syntax::{Event, Function, Id, Node};
use crate::types::{Numbers, Type};
use crate::wording::counted;

impl<'a> Checker<'a> {
    /// Checks the settings, and then brings the outputs into scope.
    pub(super) fn event(&mut self, function: &Function, event: &'a Event) -> Checked<Trigger<'a>> {
        let (name, string) = (&*event.name.text, self.types.string());
        if ["every", "cron", "consume"].contains(&name)
            && !function.is_process
            && !function.is_main()
        {
            return Err(error_at(
                &event.name,
                format!("`@{name}` is asynchronous, so it needs a process"),
            )
            .label(function.name.span, "this is a function"));
        }
        let (trigger, outputs) = match name {
            "init" => self.settings(event, &[]).map(|_| (Trigger::Init, vec![]))?,
            "end" => self.settings(event, &[]).map(|_| (Trigger::End, vec![]))?,
            "error" => (Trigger::Error, vec![string]),
            "update" => self.update(event)?,
            "every" => {
                let time = self.types.number(Numbers::WHOLE);
                (Trigger::Provided("every", self.settings(event, &[("time", time)])?), vec![])
            }
            "cron" => {
                (Trigger::Provided("cron", self.settings(event, &[("pattern", string)])?), vec![])
            }
            "consume" => {
                let settings = self.settings(event, &[("channel", string)])?;
                (Trigger::Provided("consume", settings), vec![self.types.unknown()])
            }
            "read_keyboard" => {
                (Trigger::Provided("readKeyboard", self.settings(event, &[])?), vec![string])
            }
            _ => self.declared_event(event)?,
        };
        if let Some(&extra) = event.outputs.get(outputs.len()) {
            let message =
                format!("`@{name}` gives {}", counted(outputs.len()..=outputs.len(), "value"));
            return Err(Diagnostic::error(message).label(self.program.span(extra), ""));
        }
        for (&id, found) in event.outputs.iter().zip(outputs) {
            self.introduce(id, found, None);
        }
        Ok(trigger)
    }

    /// Checks that the event has exactly the `wanted` settings, and returns their values in that order.
    fn settings(&mut self, event: &'a Event, wanted: &[(&str, Type)]) -> Checked<Vec<Id>> {
        let (name, mut names) = (&event.name.text, Distinct::default());
        for (key, _) in &event.settings {
            names.add(key)?;
            if !wanted.iter().any(|each| each.0 == key.text) {
                return Err(error_at(key, format!("`@{name}` has no setting `{}`", key.text))
                    .suggest(&key.text, wanted.iter().map(|each| each.0)));
            }
        }
        let values = wanted.iter().map(|&(key, expected)| {
            let given = event.settings.iter().find(|each| each.0.text == key);
            let missing = || error_at(&event.name, format!("`@{name}` needs `[{key} = ...]`"));
            let value = given.ok_or_else(missing)?.1;
            self.expect(value, expected).map(|()| value)
        });
        values.collect()
    }

    fn update(&mut self, event: &'a Event) -> Checked<(Trigger<'a>, Vec<Type>)> {
        let watched = self.types.unknown();
        let wanted = [("variable", watched), ("mode", self.types.string())];
        let has_mode = event.settings.iter().any(|(key, _)| key.text != "variable");
        let values = self.settings(event, &wanted[..1 + usize::from(has_mode)])?;
        let (variable, mode, program) = (values[0], values.get(1).copied(), self.program);
        let refuse = |id, message| Err(Diagnostic::error(message).label(program.span(id), ""));
        if let Some(id) = mode
            && matches!(&program[id], Node::String(mode) if mode != "sync" && mode != "async")
        {
            return refuse(id, "the mode of `@update` is \"sync\" or \"async\"");
        }
        let Some(facts) = self.variable_facts(variable) else {
            return refuse(variable, "`@update` watches a variable, and this is not one");
        };
        facts.is_watched = true;
        self.findings.watches_arguments |= facts.is_parameter;
        Ok((Trigger::Update { variable, mode }, vec![watched; 2]))
    }

    fn declared_event(&mut self, event: &'a Event) -> Checked<(Trigger<'a>, Vec<Type>)> {
        let name = &*event.name.text;
        let Some(&(binding, link)) = self.declared.events.get(name) else {
            let known = self.declared.events.keys().copied().chain(BUILT_IN_EVENTS);
            return Err(
                error_at(&event.name, format!("unknown event `@{name}`")).suggest(name, known)
            );
        };
        let [settings, outputs] = [&binding.settings, &binding.outputs]
            .map(|each| each.iter().map(|one| self.annotated(one)).collect::<Checked<Vec<_>>>());
        let (settings, outputs) = (settings?, outputs?);
        let trigger = match link {
            Link::Provided(feature) => {
                let wanted = [("source", settings[0]), ("destination", settings[1])];
                Trigger::Provided(feature, self.settings(event, &wanted)?)
            }
            // The declaration does not name the settings, so they go by their order.
            Link::Host(function) if event.settings.len() == settings.len() => {
                let values: Vec<_> = event.settings.iter().map(|each| each.1).collect();
                for (&id, expected) in values.iter().zip(settings) {
                    self.expect(id, expected)?;
                }
                Trigger::Host(binding, function, values)
            }
            Link::Host(_) => {
                let count = counted(settings.len()..=settings.len(), "setting");
                return Err(error_at(&event.name, format!("`@{name}` takes {count}")));
            }
        };
        Ok((trigger, outputs))
    }
}
