-- `package`, `require`, and the loading of files.

--- In `LUA_PATH`, `;;` stands for the usual path.
---@param given? string
local function path_with(given)
  local usual = "/usr/local/share/lua/5.4/?.lua;/usr/local/share/lua/5.4/?/init.lua;"
    .. "/usr/local/lib/lua/5.4/?.lua;/usr/local/lib/lua/5.4/?/init.lua;"
    .. "/usr/share/lua/5.4/?.lua;/usr/share/lua/5.4/?/init.lua;./?.lua;./?/init.lua"
  if not given then
    return usual
  end
  local before, after = string.match(given, "^(.-);;(.*)$")
  if not before then
    return given
  end
  return (before ~= "" and before .. ";" or "") .. usual .. (after ~= "" and ";" .. after or "")
end

---@return table
function makePackage()
  local state, library = vm.state(), vm.members "package"
  library.config = "/\n;\n?\n!\n-\n"
  library.path = path_with(state.path)
  library.cpath = "/usr/local/lib/lua/5.4/?.so;/usr/local/lib/lua/5.4/loadall.so;./?.so"
  library.loaded, library.preload = state.loaded, {}
  library.searchers = { searcher.ofPreloaded, searcher.ofFiles, searcher.ofC, searcher.ofRootsInC }
  state.package, state.preload = library, library.preload
  return library
end

local function replaced(text, old, new)
  if old == "" then
    return text
  end
  return (string.gsub(text, string.gsub(old, "%p", "%%%0"), { [old] = new }))
end

--- Gives the first file that can be read. Or else nil, the places that were tried, and whether the sandbox hid any.
---@param name string
---@param templates string
local function search(name, templates)
  local tried, is_any_denied = {}, false
  for path in string.gmatch(replaced(templates, "?", name) .. ";", "([^;]*);") do
    local handle, _, _, is_denied = openHandle { path = path, mode = 0 }
    if handle then
      askHost("files", "close", { handle = handle })
      return path
    end
    tried[#tried + 1], is_any_denied = "no file '" .. path .. "'", is_any_denied or is_denied
  end
  return nil, table.concat(tried, "\n\t"), is_any_denied
end

function package.searchpath(...)
  local name, templates = stringArgument(1, ...), stringArgument(2, ...)
  local separator, replacement = vm.nth(..., 2), vm.nth(..., 3)
  separator = separator == nil and "." or vm.checkString(separator, 3)
  replacement = replacement == nil and "/" or vm.checkString(replacement, 4)
  local path, tried = search(replaced(name, separator, replacement), templates)
  if path then
    return path
  end
  return nil, tried
end

function package.loadlib()
  return nil, "ozk loads no C modules", "absent"
end

---@param name string
---@param field "path"|"cpath"
local function search_along(name, field)
  local templates = vm.state().package[field]
  if base.type(templates) ~= "string" and base.type(templates) ~= "number" then
    vm.fail("'package." .. field .. "' must be a string")
  end
  return search(replaced(name, ".", "/"), templates .. "")
end

local function fail_to_load(name, path, reason)
  vm.fail("error loading module '" .. name .. "' from file '" .. path .. "':\n\t" .. reason)
end

function searcher.ofPreloaded(...)
  local name = stringArgument(1, ...)
  local loader = vm.state().preload[name]
  if loader == nil and name ~= "ozk" then
    return "no field package.preload['" .. name .. "']"
  end
  return loader == nil and makeOzk or loader, ":preload:"
end

--- After the path, it looks beside the program, and then among the files that were compiled into that.
function searcher.ofFiles(...)
  local name, state = stringArgument(1, ...), vm.state()
  local path, tried, is_any_denied = search_along(name, "path")
  local folder = string.match(state.program or "", "^[^?;]*/")
  if folder and not path then
    path = search(replaced(name, ".", "/"), folder .. "?.lua;" .. folder .. "?/init.lua")
  end
  if path then
    local chunk, problem = base.loadfile(path)
    return chunk or fail_to_load(name, path, problem), path
  end
  local bundled = state.bundled and state.bundled[name]
  if bundled then
    return bundled.maker(globals()), bundled.path
  end
  return is_any_denied and tried .. "\n\t(the sandbox has no grant to read some of those)" or tried
end

--- It looks only so as to say why a module that is there cannot be had.
local function refuse_c(name, file_name)
  local path, tried = search_along(file_name, "cpath")
  return path and fail_to_load(name, path, "ozk loads no C modules") or tried
end

function searcher.ofC(...)
  local name = stringArgument(1, ...)
  return refuse_c(name, name)
end

function searcher.ofRootsInC(...)
  local name = stringArgument(1, ...)
  local root = string.match(name, "^([^.]*)%.")
  if root then
    return refuse_c(name, root)
  end
end

---@param name string
---@return function loader
---@return any datum
local function find_loader(name)
  local searchers, reasons = vm.state().package.searchers, ""
  if base.type(searchers) ~= "table" then
    vm.fail "'package.searchers' must be a table"
  end
  local index = 1
  while base.rawget(searchers, index) ~= nil do
    local found, datum = base.rawget(searchers, index)(name)
    if base.type(found) == "function" then
      return found, datum
    elseif base.type(found) == "string" or base.type(found) == "number" then
      reasons = reasons .. "\n\t" .. found
    end
    index = index + 1
  end
  return vm.fail("module '" .. name .. "' not found:" .. reasons)
end

function base.require(...)
  vm.role "barrier"
  local name, state = stringArgument(1, ...), vm.state()
  local loaded = state.loaded
  if name ~= "ozk" then
    globals()
  end
  if loaded[name] then
    return loaded[name]
  elseif not state.package then
    -- No code has had the chance to change the searchers.
    loaded.ozk = makeOzk()
    return loaded.ozk, ":preload:"
  end
  local loader, datum = find_loader(name)
  local module = loader(name, datum)
  if module ~= nil then
    loaded[name] = module
  elseif loaded[name] == nil then
    loaded[name] = true
  end
  return loaded[name], datum
end

--- Without a path, it is standard input.
---@param path? string
---@return string? content
---@return string? problem
local function content_of(path)
  local stream
  if path then
    local handle, reason = openHandle { path = path, mode = 0 }
    if not handle then
      return nil, "cannot open " .. path .. ": " .. reason
    end
    stream = { handle = handle, can_read = true, offset = 0 }
  else
    globals()
    stream = vm.state().stdin
  end
  local content, reason = readFormats(stream, 1, "a")
  if path then
    closeStream(stream)
  end
  return content, reason and "cannot read " .. (path or "stdin") .. ": " .. reason
end

---@param path? string
---@param mode? string
function base.loadfile(path, mode, ...)
  path = path ~= nil and vm.checkString(path, 1) or nil
  mode = mode ~= nil and vm.checkString(mode, 2) or nil
  local content, problem = content_of(path)
  if not content then
    return nil, problem
  end
  return base.load(vm.textOfFile(content), path and "@" .. path or "=stdin", mode, ...)
end

---@param path? string
function base.dofile(path)
  local chunk, problem = base.loadfile(path ~= nil and vm.checkString(path, 1) or nil)
  if not chunk then
    return base.error(problem, 0)
  end
  return chunk()
end
