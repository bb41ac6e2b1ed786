-- Protected calls.

---@param callee any
function base.pcall(callee, ...)
  vm.role "protects"
  local ended_well, outcome = vm.attempt(callee(...))
  if ended_well then
    return true, vm.spread(outcome)
  end
  return false, vm.errorOf(outcome)
end

---@param callee any
---@param handler function
function base.xpcall(callee, handler, ...)
  vm.role "handles"
  vm.checkType(handler, 2, "function")
  local ended_well, outcome = vm.attempt(callee(...))
  if ended_well then
    return true, vm.spread(outcome)
  end
  local problem = vm.errorOf(outcome)
  if vm.wasHandled(outcome) then
    return false, problem
  end
  -- A full stack, or an exception of the host's, has left no chance to run the handler before.
  local was_handled, handled = base.pcall(handler, problem)
  if not was_handled then
    return false, "error in error handling"
  end
  return false, handled
end

--- Runs on top of the stack that has raised the error.
---@param handler function
function raiseThroughHandler(handler, problem)
  vm.role "handling"
  vm.raiseHandled(handler(problem))
end

--- What a report says of an error that nothing has caught.
---@return string
function describeError(problem)
  local kind = base.type(problem)
  local metatable = base.getmetatable(problem)
  if kind == "string" or kind == "number" or base.type(metatable) == "table" and metatable.__tostring then
    local has_text, text = base.pcall(base.tostring, problem)
    if has_text then
      return text
    end
  end
  local described = "(error object is a " .. kind .. " value)"
  return (kind == "table" or kind == "boolean") and described .. ": " .. vm.show(problem) or described
end
