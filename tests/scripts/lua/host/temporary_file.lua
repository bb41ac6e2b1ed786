-- flags: --sandbox
local file = io.tmpfile()
file:write(("0123456789"):rep(1000))
print(file:seek("set", 4090), file:read(12), file:seek("end")) --> 4090	012345678901	10000
file:seek("set", 4094)
print(file:write "abcd":read(2), file:seek("cur", -8), file:read(8)) --> 89	4092	23abcd89
file:seek("end", 3)
file:write "!":seek("end", -5)
print(file:read "a" == "9\0\0\0!", file:read(1), file:close()) --> true	nil	true
