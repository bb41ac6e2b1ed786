---@param name string
local function resource(name)
  return setmetatable({}, {
    __close = function(_, problem)
      print("close", name, problem)
    end,
  })
end

local function give()
  local _ <close> = resource "result"
  return 1, 2
end
print(give())
--> close	result	nil
--> 1	2

print(pcall(function()
  local _ <close> = resource "outer"
  do
    local _ <close> = setmetatable({}, {
      __close = function()
        error("second", 0)
      end,
    })
    error("first", 0)
  end
end))
--> close	outer	second
--> false	second

for _, item in next, { "a", "b" }, nil, resource "loop" do
  if item == "a" then
    break
  end
end
--> close	loop	nil

local thread = coroutine.create(function()
  local _ <close> = resource "suspended"
  coroutine.yield()
end)
coroutine.resume(thread)
print(coroutine.close(thread), coroutine.status(thread))
--> close	suspended	nil
--> true	dead
