-- Is saved in its last `sleep`, with every kind of value, and with threads and coroutines in the
-- middle of the library's functions. Then it lets each go on in turn.
local ozk = require "ozk"

local function counter()
  local count = 0
  return function() count = count + 1 return count end, function() return count end
end
local bump, peek = counter()
bump()

local Point = {}
Point.__index = Point
Point.__add = function(a, b) return setmetatable({ x = a.x + b.x }, Point) end
Point.__tostring = function(point) return "point " .. point.x end

local key = {}
local data = { 1, 2.5, "three", math.mininteger, 1e300, z = "last", a = "\255\0", [key] = true }
data.self, data.z = data, nil
local weak = setmetatable({ [key] = "kept" }, { __mode = "k" })
local point = setmetatable({ x = 2 }, Point)
local decoded = ozk.json.decode('{"none": null, "empty": [], "items": [null, 1]}')
local words = ("one two three"):gmatch("%a+")
words()
math.randomseed(7)
math.random(100)

-- Each stops where it yields.
local function begun(body, ...)
  local step = coroutine.wrap(body)
  step(...)
  return step
end
local varargs = begun(function(...) coroutine.yield() return select("#", ...), ... end, 1, nil, 3)
local walking = begun(function()
  local seen = {}
  for name in pairs { a = 1, b = 2, c = 3 } do
    seen[#seen + 1] = name
    if #seen == 2 then coroutine.yield() end
  end
  table.sort(seen)
  return table.concat(seen)
end)
local closing = begun(function()
  return pcall(function()
    local _ <close> = setmetatable({}, { __close = function(_, why) print("closed", why) end })
    for round = 10, 1, -3 do
      if round == 7 then coroutine.yield() error("at " .. round, 0) end
    end
  end)
end)
local fresh, dead = coroutine.create(print), coroutine.create(error)
coroutine.resume(dead, "ended")

-- Each waits on a gate of its own.
local function parked(body)
  local gate = ozk.gate()
  local task = ozk.spawn(body, function() return ozk.receive(gate) end)
  return function(value)
    ozk.send(gate, value)
    return select(2, ozk.wait(task))
  end
end
local sorting = parked(function(wait)
  local items, sign = { 3, 1, 2 }, nil
  table.sort(items, function(a, b)
    sign = sign or wait()
    return sign * a < sign * b
  end)
  return table.concat(items, " ")
end)
local replacing = parked(function(wait) return ("a-b"):gsub("-", wait) end)
local indexing = parked(function(wait) return setmetatable({}, { __index = wait }).missing end)

local requests = ozk.gate()
local function serve()
  for total = 1, 100 do ozk.send(requests, total) end
end
local child = ozk.kell(serve, { fuel = 1000000, gates = { requests } })
ozk.receive(requests)
ozk.sleep(0.01)
local packed = ozk.snapshot(child)
local scratch = io.tmpfile()
scratch:write("first\nsecond\n"):seek("set", 6)

ozk.sleep(60)

print(bump(), peek(), point + point, weak[key], words(), math.random(100))
print(#data, data[2], data[3], data[4], data[5], data.a:byte(1, 2), data[key], data.self == data)
print(ozk.json.encode(decoded), scratch:read("l"))
print(varargs())
print(walking())
print(closing())
print(coroutine.status(dead), coroutine.resume(fresh, "fresh"))
print(sorting(-1), replacing("+"), indexing("found"))
print(ozk.receive(requests))
ozk.kill(child)
child = ozk.unpack(packed)
print(ozk.receive(requests))
ozk.kill(child)
