local function save(name, text)
  assert(io.open(name, "w")):write(text):close()
end

save("made.lua", "\u{FEFF}#!/usr/bin/lua\r\nruns = (runs or 0) + 1\r\nreturn table.concat({ ... }, ' ')")
print(require "made") --> made ./made.lua	./made.lua
print(require "made", package.loaded.made, _G.runs) --> made ./made.lua	made ./made.lua	1
print(dofile "made.lua", loadfile("made.lua", "t", { table = table })(1, 2), _G.runs) --> 	1 2	2
print(loadfile "absent.lua") --> nil	cannot open absent.lua: No such file or directory

save("silent.lua", "")
save("wrong.lua", "x = = 1")
print(require "silent") --> true	./silent.lua
print(select(2, pcall(require, "wrong"))) --> error loading module 'wrong' from file './wrong.lua':
--> 	./wrong.lua:1: unexpected symbol near '='

package.preload.early = function(...) return { ... } end
print(table.unpack((require "early"))) --> early	:preload:
print(require "string" == string, package.loaded._G == _G) --> true	true

-- The working folder is another, so these are found beside this file, also by a name that is made here.
print(require "shelf.tea".name, require("shelf" .. ".kettle").litres) --> green	2

package.path, package.cpath = "?.x;lib/?/?", "?.so"
print(select(2, pcall(require, "a.b"))) --> module 'a.b' not found:
--> 	no field package.preload['a.b']
--> 	no file 'a/b.x'
--> 	no file 'lib/a/b/a/b'
--> 	no file 'a/b.so'
--> 	no file 'a.so'
print(package.searchpath("ma-de", "?.x;?.lua", "-", "")) --> made.lua
table.insert(package.searchers, function(name) return string.upper, name end)
print(require "a.b") --> A.B	a.b

save("native.so", "")
print(select(2, pcall(require, "native"))) --> error loading module 'native' from file 'native.so':
--> 	ozk loads no C modules
