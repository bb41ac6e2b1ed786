-- The ways into Lua: a script, an input at the prompt, a call of the host's, and a module that Oz imports.

--- Calls the function, and gives its results as one value. What it has written is then passed on, and an
--- error leaves in a form that Oz and the host can read.
---@param body function
function enter(body, ...)
  vm.role "protects"
  local ended_well, outcome = vm.attempt(body(...))
  local state = vm.state()
  if state.exit_status then
    ended_well, outcome = vm.attempt(exitWith(state.exit_status))
  elseif state.unflushed then
    local problem = flushStreams()
    if problem and ended_well then
      ended_well, outcome = vm.attempt(base.error(problem, 0))
    end
  end
  if not ended_well then
    vm.raiseAgain(vm.uncaught(outcome, describeError(vm.errorOf(outcome))))
  end
  return outcome
end

--- A function that was defined with a colon gets the table of exports as `self`.
---@param exports table
---@param callee function
---@param arguments userdata a list of Oz's
local function call_export(exports, callee, arguments)
  if vm.isMethod(callee) then
    return callee(exports, vm.spread(vm.argumentsFromOz(arguments)))
  end
  return callee(vm.spread(vm.argumentsFromOz(arguments)))
end

local function results_for_the_host(...)
  return vm.toHost(...)
end

local function results_for_oz(...)
  return vm.toOz(...)
end

local function answer_the_host(exports, callee, arguments)
  return results_for_the_host(call_export(exports, callee, arguments))
end

---@param exports table
---@param callee function
---@param arguments userdata
function serveCall(exports, callee, arguments)
  return (enter(answer_the_host, exports, callee, arguments))
end

--- The globals that the script can reach have been opened.
---@param maker fun(environment: table): function
function runScript(maker)
  local exports = enter(maker(basicGlobals()), vm.spread(vm.state().words))
  oz.luaHost.publish(exports, serveCall)
end

local function print_any(...)
  if vm.count(...) > 0 then
    base.print(...)
  end
end

local function run_and_print(chunk)
  print_any(chunk())
end

---@param maker fun(environment: table): function
function runInput(maker)
  enter(run_and_print, maker(globals()))
end

--- Makes a file that was compiled into the program known to `require`.
---@param name string
---@param path string
---@param digest string changes with the file, which an upgrade then loads again
---@param maker fun(environment: table): function
function bundle(name, path, digest, maker)
  local state = vm.state()
  state.bundled = state.bundled or {}
  local former = state.bundled[name]
  if former and former.digest ~= digest and state.loaded then
    state.loaded[name] = nil
  end
  state.bundled[name] = { path = path, digest = digest, maker = maker }
end

---@param migrate fun(old: table)
---@param old table
function runMigration(migrate, old)
  enter(migrate, old)
end

--- Each kell that uses an imported module has an instance of its own, so its functions can go to any kell.
---@param name userdata
---@param instantiate fun(): table the instance lasts as long as this does
---@return table
local function instance_of(name, instantiate)
  local instances = vm.tableNamed(name)
  if not instances[instantiate] then
    local exports = instantiate()
    -- Another thread may have been quicker.
    instances[instantiate] = instances[instantiate] or exports
    base.setmetatable(instances, { __mode = "k" })
  end
  return instances[instantiate]
end

--- A field that cannot leave Lua is left out.
local function describe_module(module_name, instantiate)
  local fields = {}
  for name, item in base.next, instance_of(module_name, instantiate) do
    if base.type(name) == "string" and base.type(item) == "function" then
      local parameters = vm.parameterCount(item) - (vm.isMethod(item) and 1 or 0)
      fields[name] = { name = name, parameters = parameters, isVariadic = vm.isVariadic(item) }
    elseif base.type(name) == "string" then
      local can_leave, copy = base.pcall(results_for_oz, item)
      fields[name] = can_leave and { value = copy == nil and vm.null() or copy } or nil
    end
  end
  return vm.toOz(fields)
end

local function answer_oz(module_name, instantiate, name, arguments)
  local exports = instance_of(module_name, instantiate)
  return results_for_oz(call_export(exports, exports[vm.fromOz(name)], arguments))
end

---@param path string
---@param open fun(): function gives the module's maker
function functorOf(path, open)
  local module_name = oz.luaHost.newName()
  local function instantiate()
    local exports = open()(globals())(path)
    if base.type(exports) ~= "table" then
      base.error(path .. " must return a table of its exports", 0)
    end
    return exports
  end
  local function describe()
    return (enter(describe_module, module_name, instantiate))
  end
  local function call(name, arguments)
    return (enter(answer_oz, module_name, instantiate, name, arguments))
  end
  return oz.luaHost.newFunctor(describe, call)
end

--- The metamethod `__call` of a procedure that has come from Oz.
---@param callee userdata
function callOzProcedure(callee, ...)
  return vm.fromOz(oz.luaHost.apply(vm.ozProcedureOf(callee), vm.argumentsToOz(...)))
end
