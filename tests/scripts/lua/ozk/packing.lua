local ozk = require "ozk"
local numbers = ozk.gate()

-- It is frozen inside a callback of gsub, inside a coroutine.
local counter = ozk.kell(function()
  coroutine.wrap(string.gsub)("abcd", ".", function(letter)
    ozk.send(numbers, letter:upper())
  end)
end)
print(ozk.receive(numbers)) --> A
local early = ozk.snapshot(counter)
print(ozk.receive(numbers)) --> B
local bytes = ozk.pickle { packed = ozk.pack(counter), gate = numbers }
print(type(bytes), ozk.wait(counter)) --> string	false	packed

local saved = ozk.unpickle(bytes)
local copy = ozk.unpack(saved.packed, { fuel = 1e6 })
print(saved.gate == numbers, ozk.receive(numbers), ozk.receive(numbers), ozk.wait(copy)) --> true	C	D	true
copy = ozk.unpack(early)
print(ozk.receive(numbers)) --> B
ozk.kill(copy)
print((pcall(ozk.unpickle, bytes:sub(1, -2)))) --> false
