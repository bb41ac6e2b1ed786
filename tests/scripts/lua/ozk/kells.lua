local ozk = require "ozk"
local answers = ozk.gate()

-- The body gets copies of its upvalues, with their sharing, cycles and metatables, and globals of its own.
local count, ring = 0, setmetatable({}, { __index = { colour = "red" } })
ring.self, ring[ring] = ring, "\255"
local function bump()
  count = count + 1
end
local upper, output = string.upper, io.stdout
_G.mine = true
local child = ozk.kell(function()
  bump()
  output:write(upper(ring.self.colour), " ", ring[ring]:byte(), "\n") --> RED 255
  ozk.send(answers, { count, _G.mine == nil, require "ozk" == ozk })
end)
print(table.unpack(ozk.receive(answers))) --> 1	true	true
print(ozk.wait(child), count, ozk.usage(child).fuel > 0) --> true	0	true

local running = coroutine.create(print)
print(pcall(ozk.kell, function() return running end)) --> false	a coroutine cannot go to another kell
print(pcall(ozk.kell, print, { feul = 1 })) --> false	bad argument #2 to 'ozk.kell' (invalid option 'feul')

-- No pcall catches a limit.
local function for_ever(work)
  return function()
    while true do
      pcall(work)
    end
  end
end
print(ozk.wait(ozk.kell(for_ever(for_ever(type)), { fuel = 1e5 }))) --> false	limit	fuel
print(ozk.wait(ozk.kell(for_ever(function() return ("x"):rep(1e7) end), { memory = 1e6 }))) --> false	limit	memory
print(ozk.wait(ozk.kell(for_ever(function() io.write "too long" end), { output = 4 }))) --> false	limit	output
print(ozk.wait(ozk.kell(function() ozk.sleep(60) end, { time = 0.01 }))) --> false	limit	time
print(ozk.wait(ozk.kell(function() error("wrong", 0) end))) --> false	error	wrong
child = ozk.kell(function() ozk.sleep(60) end)
ozk.kill(child)
print(ozk.wait(child)) --> false	killed

-- A child has only the gates that are opened for it.
local function look()
  ozk.send(answers, os.getenv "PATH" ~= nil)
end
ozk.kell(look)
print(ozk.receive(answers)) --> false
ozk.kell(look, { gates = { "env" } })
print(ozk.receive(answers)) --> true

local between = ozk.gate()
local sender = ozk.kell(function() ozk.send(between, "hello") end, { gates = { between } })
local receiver = ozk.kell(function() ozk.send(answers, ozk.receive(between)) end)
print(ozk.receive(answers, 0.01)) --> nil	timeout
ozk.open(receiver, between)
print(ozk.receive(answers)) --> hello
ozk.close(sender, between)
