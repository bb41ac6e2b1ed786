print(load "return ..."(1, 2)) --> 1	2
local environment = {}
load("x = 1; y = print", "chunk", "t", environment)()
print(environment.x, environment.y) --> 1	nil

local pieces = { "return ", 4, "2" }
print(load(function() return table.remove(pieces, 1) end)()) --> 42
print(load "return +") --> nil	[string "return +"]:1: unexpected symbol near '+'
print(load("x = 1", "chunk", "b")) --> nil	attempt to load a text chunk (mode is 'b')
print(pcall(load("error('here')", "@file.lua"))) --> false	file.lua:1: here
