-- Making a kell's globals.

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
  all.debug = vm.members "debug"
  all.math = vm.members "math"
  all.math.huge, all.math.pi = 1e999, 3.141592653589793
  all.math.maxinteger, all.math.mininteger = 0x7FFFFFFFFFFFFFFF, 0x8000000000000000
  all.string = vm.members "string"
  all.table = vm.members "table"
  all.utf8 = vm.members "utf8"
  all.utf8.charpattern = "[\0-\x7F\xC2-\xFD][\x80-\xBF]*"
  all.io = makeIo()
  all.os = vm.members "os"
  all.package = makePackage()
  all.arg = state.arg
  state.string = vm.members "stringMetatable"
  state.string.__index = all.string
  for name in string.gmatch("_G package coroutine table io os string math utf8 debug", "%S+") do
    state.loaded[name] = all[name]
  end
  state.globals = all
  return all
end
