//! What Lua keeps for each kell: its globals, the metatables of whole types, and the like.

use super::{NIL, function};
use ozk_kernel::builtins::Builtin;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::machine::DYNAMIC_STATE;
use ozk_kernel::{Library, Machine, values};
use ozk_language::Launch;
use ozk_store::{Dictionary, Table, Value};
use std::sync::OnceLock;

pub const TABLE: &[Builtin] = &[
    function("Lua.state", 0, Fixed(2), |vm, _| Ok(state(vm).value())),
    // The kell's own table under a name. Unlike a part of the state, it outlasts being unpacked into a kell that has Lua too.
    function("Lua.tableNamed", 1, Metered(4), |vm, a| {
        if a[0].as_name().is_none() {
            return Ok(NIL);
        }
        let settings = settings(vm);
        vm.afford(settings.words_to_grow())?;
        Ok(settings.get(a[0]).unwrap_or_else(|| {
            let table = vm.store.table(0, 1).value();
            settings.put(&mut vm.store, a[0], table);
            table
        }))
    }),
];

fn settings(vm: &mut Machine) -> Dictionary {
    vm.make_locals().as_dictionary().expect("the kell's settings are a dictionary")
}

/// The table in which the kell keeps all this. The library's Lua reaches it as `vm.state()`.
pub fn state(vm: &mut Machine) -> Table {
    vm.dynamic_state().unwrap_or_else(|| {
        let state = vm.store.table(0, 8);
        let settings = settings(vm);
        settings.put(&mut vm.store, DYNAMIC_STATE, state.value());
        state
    })
}

pub fn globals_of(vm: &Machine) -> Option<Table> {
    vm.dynamic_state()?.get(Value::short_hashed("globals")).as_table()
}

/// Gives the state the program's path, its arguments as `...` and as the table `arg`, and `LUA_PATH`.
pub fn prepare(vm: &mut Machine, launch: &Launch) {
    let state = state(vm);
    let store = &mut vm.store;
    let program = store.hashed(launch.program.as_bytes());
    let words: values::List =
        launch.arguments.iter().map(|word| store.hashed(word.as_bytes())).collect();
    let numbered = store.table(words.len(), 2);
    let all = [Value::short_hashed("ozk"), program].into_iter().chain(words.iter().copied());
    for (index, word) in (-1..).zip(all) {
        numbered.set(store, Value::small(index), word);
    }
    let words = values::pack(store, &words);
    state.set(store, Value::short_hashed("program"), program);
    state.set(store, Value::short_hashed("words"), words);
    state.set(store, Value::short_hashed("arg"), numbered.value());
    if let Some(path) = ["LUA_PATH_5_4", "LUA_PATH"].into_iter().find_map(launch.variable) {
        let path = store.hashed(path.as_bytes());
        state.set(store, Value::short_hashed("path"), path);
    }
}

/// Gives a field of the state, which `make` fills in the first time.
pub fn kept(vm: &mut Machine, key: Value, make: impl FnOnce(&mut Machine) -> Value) -> Value {
    let state = state(vm);
    if state.get(key) == NIL {
        let value = make(vm);
        state.set(&mut vm.store, key, value);
    }
    state.get(key)
}

/// A function of `library/` to which a builtin leaves its work.
pub struct Helper {
    path: &'static str,
    function: OnceLock<Value>,
}

impl Helper {
    pub const fn at(path: &'static str) -> Helper {
        Helper { path, function: OnceLock::new() }
    }

    pub fn function(&self) -> Value {
        let find = || Library::shared().and_then(|library| library.get(self.path));
        *self.function.get_or_init(|| find().expect("the library has each helper"))
    }
}
