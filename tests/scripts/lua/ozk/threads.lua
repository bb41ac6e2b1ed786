local ozk = require "ozk"

local jobs, other = ozk.gate(), ozk.gate()
local worker = ozk.spawn(function(factor)
  local sum = ozk.receive(jobs).size
  local _, job = ozk.select { other, jobs }
  return (sum + job.size) * factor, nil
end, 10)
ozk.send(jobs, { size = 1 })
ozk.send(jobs, { size = 2 })
print(ozk.wait(worker)) --> true	30	nil

print(ozk.receive(jobs, 0.001)) --> nil	timeout
print(ozk.send(jobs, 1, 0)) --> nil	timeout
print(ozk.select({}, 0)) --> nil	timeout
print(pcall(ozk.send, jobs, { print })) --> false	a function cannot leave Lua (at [1])
print(pcall(ozk.send, "jobs")) --> false	bad argument #1 to 'ozk.send' (gate expected, got string)

local began = os.clock()
coroutine.wrap(ozk.sleep)(0.002)
print(os.clock() - began >= 0.002, math.abs(ozk.now() - os.time()) < 60) --> true	true

-- A thread's error is reported, and fails the run.
-- exit: 1
-- stderr: {code = 7}
print(select(3, ozk.wait(ozk.spawn(error, { code = 7 }))).code) --> 7
