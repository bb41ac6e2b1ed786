-- Making a kell's globals, and running a chunk in them.

---@return table
function globals()
  local state = vm.state()
  if state.globals then
    return state.globals
  end
  local all = vm.members "base"
  all._G = all
  all._VERSION = "Lua 5.4"
  all.coroutine = vm.members "coroutine"
  state.string = vm.members "stringMetatable"
  state.globals = all
  return all
end

---@param maker function
function runScript(maker)
  vm.role "protects"
  local ended_well, exception = vm.attempt(maker(globals())())
  if not ended_well then
    vm.raiseAgain(vm.uncaught(exception, describeError(vm.errorOf(exception))))
  end
end
