-- Is saved when its fuel runs out, in a loop of a coroutine, deep in a recursion.
local function sum(depth)
  if depth > 0 then return depth + sum(depth - 1) end
  local total, index = 0.5, 0
  ::again::
  index = index + 1
  total = total + index % 7
  if index < 200000 then goto again end
  return total
end
print(coroutine.wrap(sum)(100))
