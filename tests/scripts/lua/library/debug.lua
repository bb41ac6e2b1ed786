-- The chunk has a name and lines of its own, and runs in a coroutine, where the stack has nothing else.
local chunk = load(
  [[
local object = {}
function object:method(a, ...)
  local own = debug.getinfo(1)
  print(own.name, own.namewhat, own.what, own.source, own.currentline, own.linedefined, own.nparams)
  print(debug.getinfo(2, "S").what, debug.getinfo(3), own.func == self.method, own.isvararg)
  print(debug.traceback("here"))
  coroutine.yield()
  error("failed")
end
object:method()]],
  "@traced.lua"
)
local thread = coroutine.create(chunk)
coroutine.resume(thread)
--> method	method	Lua	@traced.lua	3	2	2
--> main	nil	true	true
--> here
--> stack traceback:
--> 	traced.lua:6: in method 'method'
--> 	traced.lua:10: in main chunk
print(debug.traceback(thread))
--> stack traceback:
--> 	[C]: in function 'coroutine.yield'
--> 	traced.lua:7: in method 'method'
--> 	traced.lua:10: in main chunk
print(debug.traceback(thread, select(2, coroutine.resume(thread))))
--> traced.lua:8: failed
--> stack traceback:
--> 	[C]: in function 'error'
--> 	traced.lua:8: in method 'method'
--> 	traced.lua:10: in main chunk

-- A long traceback leaves out its middle.
local function lines_at(depth)
  return depth == 0 and select(2, debug.traceback():gsub("\n", "")) or lines_at(depth - 1) + 0
end
print(coroutine.wrap(lines_at)(20), coroutine.wrap(lines_at)(1000)) --> 21	22

print(debug.getinfo(print).what, debug.getinfo(print).short_src, debug.traceback(print) == print) --> C	[C]	true
print((function(n) return n < 2 and 1 or n * debug.getinfo(1, "f").func(n - 1) end)(5)) --> 120

local count = 0
local function counter()
  count = count + 1
  return count
end
print(debug.setupvalue(counter, 1, 10), counter(), debug.getupvalue(counter, 1)) --> count	11	count	11

local read_global
do
  local _ENV = _ENV
  read_global = function() return _ENV.own end
end
print(debug.setupvalue(read_global, 1, { own = "own" }), read_global()) --> _ENV	own

debug.setmetatable(0, { __index = math })
print((2.5):floor(), debug.getmetatable(setmetatable({}, { __metatable = 1 })).__metatable) --> 2	1
