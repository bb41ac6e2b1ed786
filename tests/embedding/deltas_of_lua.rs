//! Lua's tables and coroutines, in deltas and in turns that are undone.

use super::deltas::{base_of, delta_of, load};
use super::*;
use ozk::Delta;

fn lua(source: &str) -> Component {
    Program::compile("plugin.lua", source).unwrap().start(&options().audit_undoing()).unwrap()
}

#[test]
fn one_record_of_a_large_table_is_a_small_delta() {
    let source = "local by_name, list = {}, {}
        for id = 1, 40000 do by_name['the user ' .. id] = { id = id, visits = 0 } list[id] = id end
        return {
          visit = function(id) local user = by_name['the user ' .. id] user.visits = user.visits + 1 end,
          replace = function(id) by_name['the user ' .. id] = { id = id, visits = 10 } end,
          add = function(id) by_name['the user ' .. -id] = { id = -id, visits = 20 } end,
          append = function(id) list[#list + 1] = { id } end,
          remove = function(id) by_name['the user ' .. id + 1] = nil end,
          read = function(id) return { by_name['the user ' .. id].visits, by_name['the user ' .. -id].visits, #list } end,
        }";
    let mut plugin = Program::compile("users.lua", source).unwrap().start(&options()).unwrap();
    let mut image = base_of(&plugin);
    for (id, length) in [(7, 40_001), (30_000, 40_002)] {
        for export in ["replace", "visit", "add", "append", "remove"] {
            plugin.call::<()>(export, (id,)).unwrap();
            let delta = delta_of(&plugin);
            assert!(delta.len() < 700, "{export} takes {} bytes", delta.len());
            image.extend(delta);
        }
        plugin = load(&image, &options());
        assert_eq!(plugin.call::<[i32; 3]>("read", (id,)).unwrap(), [11, 20, length]);
        assert_eq!(plugin.save_delta().unwrap(), Delta::Unchanged);
    }
}

#[test]
fn a_step_of_a_deep_coroutine_is_a_small_delta() {
    let plugin = lua("local function count(depth)
          if depth > 0 then return 1 + count(depth - 1) end
          for n = 1, math.huge do coroutine.yield(n) end
        end
        local counter = coroutine.wrap(count)
        counter(5000)
        return { next = function() return counter() end }");
    let mut image = base_of(&plugin);
    for count in 2..5 {
        assert_eq!(plugin.call::<i32>("next", ()).unwrap(), count);
        let delta = delta_of(&plugin);
        assert!(delta.len() < 700, "{} bytes", delta.len());
        image.extend(delta);
    }
    assert_eq!(load(&image, &options()).call::<i32>("next", ()).unwrap(), 5);
}

const WEAK: &str = "
    local function count(t) local n = 0 for _ in pairs(t) do n = n + 1 end return n end
    local held, keys, items = {}, setmetatable({}, { __mode = 'k' }), setmetatable({}, { __mode = 'v' })
    local Meta = {}
    local plain, with_meta = { {}, {} }, setmetatable({ {}, {} }, Meta)
    for n = 1, 40 do held[n] = {} keys[held[n]] = n items[n] = held[n] items['named ' .. n] = held[n] end
    return {
      release = function(first) for n = first, 40 do held[n] = nil end end,
      collect = function() collectgarbage() end,
      counts = function() return { count(keys), count(items), count(plain), count(with_meta) } end,
      fail = function()
        held, Meta.__mode = nil, 'v'
        setmetatable(plain, { __mode = 'v' })
        collectgarbage()
        error('undone')
      end,
    }";

#[test]
fn what_a_weak_table_has_lost_does_not_come_back_from_its_deltas() {
    let plugin = lua(WEAK);
    let mut image = base_of(&plugin);
    plugin.call::<()>("release", (11,)).unwrap();
    image.extend(delta_of(&plugin));
    plugin.call::<()>("collect", ()).unwrap();
    plugin.save_delta().unwrap().apply_to(&mut image);
    for plugin in [load(&image, &options()), plugin] {
        assert_eq!(plugin.call::<[i32; 4]>("counts", ()).unwrap(), [10, 20, 2, 2]);
    }
}

#[test]
fn a_turn_that_is_undone_takes_nothing_from_a_table_that_it_made_weak() {
    let plugin = lua(WEAK);
    assert_says(plugin.call::<()>("fail", ()).unwrap_err(), "undone");
    assert_eq!(plugin.call::<[i32; 4]>("counts", ()).unwrap(), [40, 80, 2, 2]);
}

#[test]
fn keys_that_come_back_in_other_places_after_an_undoing_load() {
    let source = "local ozk, t = require 'ozk', {}
        for n = 1, 20 do t['old ' .. n] = n end
        return {
          fail = function() for n = 1, 10 do t['new ' .. n] = n end ozk.host.save() error('undone') end,
          add = function() for n = 10, 1, -1 do t['new ' .. n] = -n end end,
          read = function() return t['new 1'] + t['new 10'] end,
        }";
    let saved = std::sync::Arc::new(std::sync::Mutex::new((None::<Component>, Vec::new())));
    let shared = std::sync::Arc::clone(&saved);
    let options = options().function("save", move |(): ()| {
        let (plugin, image) = &mut *shared.lock().unwrap();
        *image = base_of(&plugin.take().unwrap());
        Ok(())
    });
    let plugin = Program::compile("plugin.lua", source).unwrap().start(&options).unwrap();
    saved.lock().unwrap().0 = Some(plugin.clone());
    assert_says(plugin.call::<()>("fail", ()).unwrap_err(), "undone");
    plugin.call::<()>("add", ()).unwrap();
    let image = [saved.lock().unwrap().1.clone(), delta_of(&plugin)].concat();
    assert_eq!(load(&image, &options).call::<i32>("read", ()).unwrap(), -11);
}
