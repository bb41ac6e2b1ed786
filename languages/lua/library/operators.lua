-- What the operators and the iterators leave to Lua, since it calls more than one metamethod.

function concatenateInPairs(...)
  local count = vm.count(...)
  local joined = vm.nth(..., count - 1)
  for index = count - 2, 0, -1 do
    joined = vm.nth(..., index) .. joined
  end
  return joined
end

--- `b <= a`, for operands that have only `__lt`.
---@param method function
---@return boolean
function isNotLess(method, a, b)
  return not method(a, b)
end

---@param method function
function pairsByMetamethod(method, value)
  local iterator, state, control = method(value)
  return iterator, state, control
end

---@param index integer
function nextIndexByMetamethod(sequence, index)
  local item = sequence[index]
  if item == nil then
    return nil
  end
  return index, item
end
