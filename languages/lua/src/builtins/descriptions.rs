//! What `debug` tells of a function, and of the levels of any coroutine's stack.

use super::coroutines::{self, Coroutine};
use super::levels::{self, MOST_CALLS};
use super::state::globals_of;
use super::{NIL, prices};
use crate::role::Role;
use ozk_kernel::Machine;
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::{CallUnderWay, Fault};
use ozk_kernel::portable::Procedure;
use ozk_store::Value;

/// A name or a file from an image is cut to so many bytes.
const LONGEST_NAME: usize = 4096;

pub struct Description {
    /// Only a program's own function has a file and lines.
    pub file: Option<String>,
    /// The function's first line, and the last that has code.
    pub lines: Option<(u32, u32)>,
    pub current_line: Option<u32>,
    /// What its caller calls it: `("method", "push")`.
    pub called_as: Option<(String, String)>,
    /// The name by which it is found from the globals.
    global_name: Option<String>,
    pub parameters: usize,
    pub has_rest: bool,
    pub upvalues: usize,
    /// `nil` if the stack no longer has it.
    pub function: Value,
}

fn bounded(name: &str) -> String {
    name[..name.floor_char_boundary(LONGEST_NAME)].to_owned()
}

/// Gives the global of this name, if it is a closure of the procedure.
fn global_closure(vm: &mut Machine, name: &str, procedure: *const Procedure) -> Option<Value> {
    let globals = globals_of(vm)?;
    let global = globals.get(vm.store.hashed(name.as_bytes()));
    std::ptr::eq(&routine_of(&vm.store, global)?.portable, procedure).then_some(global)
}

impl Description {
    /// Describes a function of the library.
    fn named(global_name: Option<String>) -> Description {
        Description {
            file: None,
            lines: None,
            current_line: None,
            called_as: None,
            global_name,
            parameters: 0,
            has_rest: true,
            upvalues: 0,
            function: NIL,
        }
    }

    /// The global name of a program's function is only a guess so far.
    fn of_procedure(procedure: &Procedure) -> Description {
        let Some((has_rest, 0)) = procedure.acceptance() else {
            let name = procedure.name.strip_prefix("Lua.").unwrap_or(&procedure.name);
            let is_public = name.contains('.');
            let name = name.strip_prefix("base.").unwrap_or(name);
            return Description::named(is_public.then(|| bounded(name)));
        };
        let source = &procedure.source;
        let first = source.spans.first().copied().unwrap_or_default();
        let last_line = source.spans.last().filter(|_| first.line > 0).map_or(0, |last| last.line);
        Description {
            file: Some(bounded(source.files.get(first.file as usize).map_or("?", String::as_str))),
            lines: Some((first.line, last_line)),
            parameters: (procedure.arity as usize).saturating_sub(1 + usize::from(has_rest)),
            has_rest,
            upvalues: procedure.captures as usize,
            ..Description::named(Some(bounded(&procedure.name)))
        }
    }

    pub fn of_function(vm: &Machine, function: Value) -> Option<Description> {
        let procedure = &routine_of(&vm.store, function)?.portable;
        Some(Description { function, ..Description::of_procedure(procedure) })
    }

    fn of_call(call: &CallUnderWay, caller: Option<&CallUnderWay>) -> Description {
        let is_a_programs = Role::of(call) == Some(Role::Program);
        let called_as = caller.and_then(levels::callee);
        Description {
            current_line: call.place().filter(|_| is_a_programs).map(|(_, line)| line),
            called_as: called_as.map(|(sort, name)| (sort.to_owned(), name.to_owned())),
            // A part of the library may have captured more than a program should reach.
            function: call.closure().filter(|_| is_a_programs).unwrap_or(NIL),
            ..Description::of_procedure(call.procedure())
        }
    }

    pub fn what(&self) -> &'static str {
        match self.lines {
            None => "C",
            Some((0, _)) => "main",
            Some(_) => "Lua",
        }
    }

    pub fn short_source(&self) -> String {
        self.file.as_deref().map_or_else(|| "[C]".to_owned(), levels::short_source)
    }

    pub fn line_of_a_traceback(&self) -> String {
        let source = self.short_source();
        let function = match (&self.global_name, &self.called_as, self.lines) {
            (_, _, Some((0, _))) => "main chunk".to_owned(),
            (Some(name), ..) => format!("function '{name}'"),
            (_, Some((sort, name)), _) => format!("{sort} '{name}'"),
            (_, _, Some((line, _))) => format!("function <{source}:{line}>"),
            _ => "?".to_owned(),
        };
        match self.current_line {
            Some(line) => format!("{source}:{line}: in {function}"),
            None => format!("{source}: in {function}"),
        }
    }
}

/// Where a coroutine's frames are.
#[derive(Clone, Copy)]
pub enum Stack {
    /// It is active, and so many of the thread's frames are above its own.
    OnThread {
        above: usize,
    },
    Saved(Coroutine),
}

impl Stack {
    /// That of the running coroutine, if none is given.
    pub fn of(vm: &mut Machine, coroutine: Option<Coroutine>) -> Result<Stack, Fault> {
        let Some(coroutine) = coroutine else { return Ok(Stack::OnThread { above: 0 }) };
        if !coroutine.is_active() {
            return Ok(Stack::Saved(coroutine));
        }
        let is_main = Coroutine::of(coroutines::main(vm)) == Some(coroutine);
        let mut above = 0;
        let mut searched = 0;
        let mut is_found = is_main;
        for call in vm.calls_under_way()? {
            searched += 1;
            match levels::driven_by(&call) {
                Some(driven) if driven == coroutine => {
                    is_found = true;
                    break;
                }
                Some(_) => above = searched,
                None => {}
            }
        }
        vm.charge(prices::CALLS_SEARCHED.of(searched));
        Ok(if is_found { Stack::OnThread { above } } else { Stack::Saved(coroutine) })
    }

    pub fn is_running(self) -> bool {
        matches!(self, Stack::OnThread { above: 0 })
    }

    /// A suspended coroutine is in a call of `yield`, which has no frame and is `None`.
    fn levels<'m>(
        self,
        vm: &'m Machine,
    ) -> Result<Box<dyn Iterator<Item = Option<CallUnderWay<'m>>> + 'm>, Fault> {
        Ok(match self {
            Stack::OnThread { above } => {
                Box::new(levels::calls_below(vm, above)?.filter(levels::is_a_level).map(Some))
            }
            Stack::Saved(coroutine) => {
                let calls = vm.saved_calls(coroutine.frames()).take(MOST_CALLS);
                let of_yield = coroutine.has_yielded().then_some(None);
                Box::new(of_yield.into_iter().chain(calls.filter(levels::is_a_level).map(Some)))
            }
        })
    }

    pub fn height(self, vm: &mut Machine) -> Result<usize, Fault> {
        let height = self.levels(vm)?.count();
        vm.charge(prices::CALLS_SEARCHED.of(height));
        Ok(height)
    }

    /// So many levels from the first on, or those that there are.
    pub fn describe(
        self,
        vm: &mut Machine,
        first: usize,
        count: usize,
    ) -> Result<Vec<Description>, Fault> {
        let mut searched = 0;
        let calls: Vec<_> =
            self.levels(vm)?.inspect(|_| searched += 1).skip(first).take(count + 1).collect();
        let describe = |(index, call): (usize, &Option<CallUnderWay>)| match call {
            Some(call) => {
                let caller = calls.get(index + 1).and_then(Option::as_ref);
                (Description::of_call(call, caller), std::ptr::from_ref(call.procedure()))
            }
            None => (Description::named(Some("coroutine.yield".to_owned())), std::ptr::null()),
        };
        let described: Vec<_> = calls.iter().enumerate().take(count).map(describe).collect();
        vm.charge(prices::CALLS_SEARCHED.of(searched) + prices::ERROR * described.len() as u64);
        let with_true_name = |(mut description, procedure): (Description, _)| {
            if let Some(name) = description.global_name.take_if(|_| description.file.is_some())
                && let Some(closure) = global_closure(vm, &name, procedure)
            {
                description.global_name = Some(name);
                if description.function == NIL {
                    description.function = closure;
                }
            }
            description
        };
        Ok(described.into_iter().map(with_true_name).collect())
    }
}
