-- What `math` leaves to Lua, since it calls back or asks the scheduler.

function greatestByOperator(best, ...)
  for index = 0, vm.count(...) - 1 do
    local candidate = vm.nth(..., index)
    if best < candidate then
      best = candidate
    end
  end
  return best
end

function leastByOperator(best, ...)
  for index = 0, vm.count(...) - 1 do
    local candidate = vm.nth(..., index)
    if candidate < best then
      best = candidate
    end
  end
  return best
end

---@return integer, integer
function seedAtRandom()
  return math.randomseed(vm.randomBits(), vm.randomBits())
end

--- The generator gets its first seed only when it is needed.
---@return number
function seedAndDraw(...)
  seedAtRandom()
  return vm.draw(...)
end
