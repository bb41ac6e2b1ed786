-- Making a kell's globals.
--
-- Making all of the library's tables would be most of the cost of a start. A script that does not name
-- one, and names no way to the table of globals either, cannot tell that it is missing. So each is made
-- when the first code that could see it is about to run.

--- The globals, with at least the basic functions and `string`.
---@return table
function basicGlobals()
  local state = vm.state()
  if state.globals then
    return state.globals
  end
  local all, strings, metatable = vm.members "base", vm.members "string", vm.members "stringMetatable"
  all._VERSION, all.string, metatable.__index = "Lua 5.4", strings, strings
  -- Another thread may have been quicker.
  if not state.globals then
    state.string, state.loaded, state.globals = metatable, { _G = all, string = strings }, all
  end
  return state.globals
end

---@param name string
local function make_library(name)
  if name == "math" then
    local library = vm.members "math"
    library.huge, library.pi = 1e999, 3.141592653589793
    library.maxinteger, library.mininteger = 0x7FFFFFFFFFFFFFFF, 0x8000000000000000
    return library
  elseif name == "utf8" then
    local library = vm.members "utf8"
    library.charpattern = "[\0-\x7F\xC2-\xFD][\x80-\xBF]*"
    return library
  end
  return name == "table" and vm.members "table"
    or name == "os" and vm.members "os"
    or name == "io" and makeIo()
    or name == "coroutine" and vm.members "coroutine"
    or name == "debug" and vm.members "debug"
    or name == "package" and makePackage()
end

--- Makes the global of that name, unless that has been done. It is `arg`, or one of the library's tables.
---@param name string
function openGlobal(name)
  local all, state = basicGlobals(), vm.state()
  if name == "arg" then
    if state.arg then
      all.arg, state.arg = state.arg, nil
    end
  elseif not state.loaded[name] then
    local library = make_library(name)
    all[name], state.loaded[name] = library, library
  end
end

--- The globals, with all that Lua has.
---@return table
function globals()
  local all, state = basicGlobals(), vm.state()
  if not state.is_complete then
    openGlobal "arg"
    openGlobal "coroutine"
    openGlobal "debug"
    openGlobal "io"
    openGlobal "math"
    openGlobal "os"
    openGlobal "package"
    openGlobal "table"
    openGlobal "utf8"
    all._G, state.is_complete = all, true
  end
  return all
end
