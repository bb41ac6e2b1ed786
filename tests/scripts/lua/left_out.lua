-- What ozk has not, it says that it has not.
print(pcall(string.dump, print)) --> false	unable to dump given function (ozk has no binary chunks)
print(load "\27Lua") --> nil	attempt to load a binary chunk (ozk loads only text)
print(pcall(debug.sethook, print, "l")) --> false	'debug.sethook' is not available: ozk has no hooks
print(pcall(debug.getlocal, 1, 1)) --> false	'debug.getlocal' is not available: locals have no fixed places
print(debug.gethook(), pcall(debug.sethook)) --> nil	true

local fixed = {}
print(pcall(debug.setupvalue, function() return fixed end, 1, 2))
--> false	bad argument #2 to 'debug.setupvalue' (upvalue 'fixed' is never assigned, so it cannot change)
-- The library keeps what its own functions have captured to itself.
print(select("#", debug.getupvalue(coroutine.wrap(print), 1))) --> 0

setmetatable({}, { __gc = function() print "never" end })
collectgarbage()

-- Keys come in the order in which they were added.
for key in pairs { c = 1, a = 2, [10] = 3, "first" } do
  print(key)
end
--> 1
--> c
--> a
--> 10

print(load("return 0" .. (" + 1"):rep(2500))()) --> 2500
print(load("return 0" .. (" + 1"):rep(2501), "=long"))
--> nil	long:1: expression too long (limit is 2500 operations in a row) near <eof>
