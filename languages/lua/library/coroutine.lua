-- Resuming and closing coroutines.

--- Runs the coroutine until it yields or ends. Gives its results as one value, or its error.
---@param thread thread
---@param ended_well boolean
local function drive(thread, ended_well, outcome)
  vm.role "drives"
  repeat
    ended_well, outcome = vm.attempt(vm.proceed(thread, ended_well, outcome))
  until not vm.hasMoreFrames(thread)
  return vm.stop(thread, ended_well, outcome)
end

---@param thread thread
function coroutine.resume(thread, ...)
  local refusal = vm.refusalToResume(thread)
  if refusal then
    return false, refusal
  end
  local outcome = drive(thread, true, vm.rest())
  if vm.hasFailed(thread) then
    return false, outcome
  end
  return true, vm.spread(outcome)
end

---@param thread thread
function coroutine.close(thread)
  local outcome = drive(thread, false, vm.beginClosing(thread))
  local has_failed = vm.hasFailed(thread)
  vm.endClosing(thread)
  if has_failed then
    return false, outcome
  end
  return true
end

---@param body function
function coroutine.wrap(body)
  vm.checkType(body, 1, "function")
  local thread = coroutine.create(body)
  return function(...)
    local refusal = vm.refusalToResume(thread)
    if refusal then
      vm.fail(refusal)
    end
    local outcome = drive(thread, true, vm.rest())
    if not vm.hasFailed(thread) then
      return vm.spread(outcome)
    end
    local has_crashed = vm.hasCrashed(thread)
    local _, problem = coroutine.close(thread)
    if has_crashed then
      vm.fail(problem)
    end
    -- Level 1 is this function, and a string gets the place of its caller.
    base.error(problem, 2)
  end
end
