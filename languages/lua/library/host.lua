-- Requests to the host's own gates.

--- A failure is given as `io` gives it. A request that no grant covers has the number 13, and `true` after that.
---@param gate string
---@param operation string
---@param fields table
---@return any result
---@return string? reason
---@return integer? number
---@return boolean? is_denied
function askHost(gate, operation, fields)
  local answer = vm.fromOz(oz.luaHost.ask(vm.toOz(gate), vm.toOz(operation), vm.toOz(fields)))
  if answer.isDenied then
    return nil, "Permission denied by the sandbox", 13, true
  elseif answer.reason then
    return nil, answer.reason, answer.number
  end
  return answer.result == nil or answer.result
end

--- What a function of `io` or `os` returns, with the file's name before the reason of a failure.
---@param name? string
function outcomeFor(name, result, reason, number)
  if result then
    return result
  end
  return nil, name and name .. ": " .. reason or reason, number
end

---@param name string
---@param options string the valid ones, each between spaces
---@return string
function checkOption(name, position, options)
  name = vm.checkString(name, position)
  if string.find(name, " ", 1, true) or not string.find(options, " " .. name .. " ", 1, true) then
    vm.badArgument(position, "invalid option '" .. name .. "'")
  end
  return name
end

--- The argument at that position, among all of a function's.
---@param position integer
---@return string
function stringArgument(position, ...)
  if vm.count(...) < position then
    vm.badArgument(position, "string expected, got no value")
  end
  return vm.checkString(vm.nth(..., position - 1), position)
end
