-- Runs strangers' code, each piece in a kell with limits. One that is paused goes on from its bytes.

local ozk = require "ozk"
local answers = ozk.gate()

---@param source string
---@return userdata kell
local function start(source)
  return ozk.kell(function()
    local function answer(value)
      ozk.send(answers, value)
    end
    assert(load(source, "=stranger"))(answer)
  end, { fuel = 1e6, memory = 4e6 })
end

print(ozk.wait(start "while true do pcall(error) end")) --> false	limit	fuel
print(ozk.wait(start "pcall(string.rep, 'x', 1e7)")) --> false	limit	memory

start "local answer = ... answer(select(2, io.open 'secrets'))"
print(ozk.receive(answers)) --> secrets: Permission denied by the sandbox

local squares = start "local answer = ... for n = 1, 3 do answer(n * n) end"
print(ozk.receive(answers)) --> 1
local bytes = ozk.pickle(ozk.pack(squares))
ozk.unpack(ozk.unpickle(bytes), { fuel = 1e6 })
print(ozk.receive(answers), ozk.receive(answers)) --> 4	9
