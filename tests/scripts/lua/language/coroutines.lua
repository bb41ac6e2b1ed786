local thread = coroutine.create(function(a, b)
  local c = coroutine.yield(a + b, coroutine.isyieldable())
  return c, coroutine.status(coroutine.running())
end)
print(coroutine.resume(thread, 1, 2)) --> true	3	true
print(coroutine.resume(thread, "again")) --> true	again	running
print(coroutine.resume(thread)) --> false	cannot resume dead coroutine
print(coroutine.isyieldable(), pcall(coroutine.yield)) --> false	false	attempt to yield from outside a coroutine

-- A yield passes through `pcall`, metamethods and iterators.
local steps = coroutine.wrap(function()
  print(pcall(coroutine.yield, "in pcall"))
  print(setmetatable({}, { __index = function(_, key) return coroutine.yield(key) end }).in_index)
  for item in coroutine.yield, "in for" do
    print(item)
  end
  return "end"
end)
for answer = 1, 3 do
  print((steps(answer)))
end
print((steps(nil)))
--> in pcall
--> true	2
--> in_index
--> 3
--> in for
--> end

-- But not through `sort` or `gsub`.
print(coroutine.wrap(pcall)(table.sort, { 1, 2 }, coroutine.yield))
--> false	attempt to yield across a C-call boundary
print(coroutine.wrap(pcall)(string.gsub, "a", "a", coroutine.yield))
--> false	attempt to yield across a C-call boundary

local failing = coroutine.create(error)
print(coroutine.resume(failing, 42)) --> false	42
print(coroutine.status(failing), coroutine.close(failing)) --> dead	false	42

local function walk(depth)
  if depth > 0 then
    walk(depth - 1)
    coroutine.yield(depth)
  end
end
local sum = 0
for depth in coroutine.wrap(function() walk(100) end) do
  sum = sum + depth
end
print(sum) --> 5050
