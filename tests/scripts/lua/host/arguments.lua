-- flags: -- one 2
print(select("#", ...), ...) --> 2	one	2
print(#arg, arg[1], arg[2], arg[-1]) --> 2	one	2	ozk
print(arg[0]:match "[^/\\]*$") --> arguments.lua
