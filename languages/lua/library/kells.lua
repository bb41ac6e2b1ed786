-- The module `ozk`: threads, gates, kells and packing.

--- Others may look at the files meanwhile, and a later turn that is undone must not write this again.
function flushBeforeWaiting()
  local problem = flushStreams()
  if problem then
    vm.fail(problem)
  end
end

local function run_task(task, body, ...)
  local ended_well, outcome = vm.attempt(enter(body, ...))
  if ended_well then
    oz.luaHost.finishTask(task, { results = outcome })
  else
    oz.luaHost.failTask(task, outcome)
    vm.raiseAgain(outcome)
  end
end

--- Runs the function in a new thread of this kell.
---@param body function
---@return userdata task
function ozk.spawn(body, ...)
  vm.checkType(body, 1, "function")
  -- Or two threads might each complete them.
  globals()
  local arguments = vm.rest()
  local function run(task)
    run_task(task, body, vm.spread(arguments))
  end
  return oz.luaHost.spawn(run)
end

--- Waits for a task or a kell to end. Gives true and a task's results, or false, how it ended, and any detail.
---@param awaited userdata
function ozk.wait(awaited)
  if not oz.luaHost.canEnd(awaited) then
    vm.badArgument(1, "task or kell expected, got " .. base.type(awaited))
  end
  flushBeforeWaiting()
  local ending = vm.fromOz(oz.luaHost.await(awaited))
  if ending.how == "killed" or ending.how == "packed" then
    return false, ending.how
  elseif ending.how ~= "finished" then
    return false, ending.how, ending.detail
  elseif ending.detail then
    return true, vm.spread(ending.detail.results)
  end
  return true
end

local function checked_gate(gate, position)
  if not oz.Gate.is(gate) then
    vm.badArgument(position, "gate expected, got " .. base.type(gate))
  end
  return gate
end

local function checked_kell(kell)
  if not oz.Kell.is(kell) then
    vm.badArgument(1, "kell expected, got " .. base.type(kell))
  end
  return kell
end

---@param seconds? number
---@return integer?
local function patience_of(seconds, position)
  local milliseconds = seconds ~= nil and millisecondsOf(seconds, position) or nil
  flushBeforeWaiting()
  return milliseconds
end

---@return userdata
function ozk.gate()
  return oz.Gate.new()
end

--- Waits for a receiver, which gets a copy.
---@param gate userdata
---@param seconds? number
function ozk.send(gate, message, seconds)
  if oz.luaHost.send(checked_gate(gate, 1), vm.toOz(message), patience_of(seconds, 3)) then
    return true
  end
  return nil, "timeout"
end

--- Receives on whichever of the gates has a sender first, and gives that gate and the message.
---@param gates userdata[]
---@param seconds? number
function ozk.select(gates, seconds)
  vm.checkType(gates, 1, "table")
  local choices = {}
  for index = 1, #gates do
    choices[index] = checked_gate(gates[index], 1)
  end
  local met = vm.fromOz(oz.luaHost.receive(vm.toOz(choices), patience_of(seconds, 2)))
  if met then
    return met.gate, met.message
  end
  return nil, "timeout"
end

---@param gate userdata
---@param seconds? number
function ozk.receive(gate, seconds)
  local met = vm.fromOz(oz.luaHost.receive(vm.argumentsToOz(checked_gate(gate, 1)), patience_of(seconds, 2)))
  if met then
    return met.message
  end
  return nil, "timeout"
end

--- What each kell has its own of, by names that all of them know.
---@return table<string, table|userdata>
local function standard_objects()
  local objects = { _G = globals(), ozk = base.require "ozk" }
  for name in string.gmatch("coroutine debug io math os package string table utf8", "%S+") do
    objects[name] = vm.state().loaded[name]
  end
  if base.type(objects.io) == "table" then
    objects.stdin, objects.stdout, objects.stderr = objects.io.stdin, objects.io.stdout, objects.io.stderr
  end
  return objects
end

--- A gate, or the name of one of the host's.
local function gate_or_name(gate, position)
  return base.type(gate) == "string" and gate or checked_gate(gate, position)
end

---@param options? table
---@return userdata limits
---@return userdata gates
local function terms_of(options)
  local limits, gates = {}, {}
  if options ~= nil then
    vm.checkType(options, 2, "table")
  end
  for key, setting in base.next, options or {} do
    if key == "gates" then
      vm.checkType(setting, 2, "table")
      for index = 1, #setting do
        gates[index] = gate_or_name(setting[index], 2)
      end
    elseif key == "time" then
      limits.time = millisecondsOf(setting, 2)
    elseif key == "linked" then
      limits.linked = setting and true
    else
      limits[checkOption(key, 2, " fuel memory output kells weight ")] = vm.checkInteger(setting, 2)
    end
  end
  return vm.toOz(limits), vm.toOz(gates)
end

--- The body of a kell that Lua has made.
---@param description userdata
function runKell(description)
  local copy, state = vm.attach(description, standard_objects()), vm.state()
  state.bundled, state.program, state.package.path = copy.bundled, copy.program, copy.path
  enter(copy.body)
end

--- Runs the function in a new child, with fresh globals and copies of its upvalues.
---@param body function
---@param options? table
---@return userdata kell
function ozk.kell(body, options)
  vm.checkType(body, 1, "function")
  local state, limits, gates = vm.state(), terms_of(options)
  local objects = standard_objects()
  local original = { body = body, bundled = state.bundled, program = state.program, path = state.package.path }
  return oz.luaHost.newKell(limits, gates, runKell, vm.detach(original, objects))
end

---@param kell userdata
---@param gate userdata|string
function ozk.open(kell, gate)
  oz.luaHost.setGate(checked_kell(kell), vm.toOz(gate_or_name(gate, 2)), true)
end

---@param kell userdata
---@param gate userdata|string
function ozk.close(kell, gate)
  oz.luaHost.setGate(checked_kell(kell), vm.toOz(gate_or_name(gate, 2)), false)
end

---@param kell userdata
function ozk.kill(kell)
  oz.luaHost.kill(checked_kell(kell))
end

---@param kell? userdata a child, or else this kell
---@return table
function ozk.usage(kell)
  local usage = vm.fromOz(oz.Kell.usage(kell == nil and oz.luaHost.ownKell() or checked_kell(kell)))
  usage.time = usage.time / 1000
  return usage
end

---@param kell userdata
---@return userdata packed
function ozk.pack(kell)
  return oz.Kell.pack(checked_kell(kell))
end

---@param kell userdata
---@return userdata packed
function ozk.snapshot(kell)
  return oz.Kell.snapshot(checked_kell(kell))
end

--- Lets a packed kell go on in a new child. Its gates are the ones that it had.
---@param packed userdata
---@param options? table
---@return userdata kell
function ozk.unpack(packed, options)
  if not oz.Kell.isPacked(packed) then
    vm.badArgument(1, "packed kell expected, got " .. base.type(packed))
  end
  local limits, gates = terms_of(options)
  return oz.luaHost.unpack(limits, gates, packed)
end

--- The bytes of anything that could be sent on a gate.
---@return string
function ozk.pickle(value)
  return vm.fromOz(oz.luaHost.pickle(vm.toOz(value)))
end

function ozk.unpickle(...)
  return vm.fromOz(oz.luaHost.unpickle(vm.byteString(stringArgument(1, ...))))
end
