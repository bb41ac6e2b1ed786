local name = "notes.txt"
local function content()
  local file <close> = assert(io.open(name, "rb"))
  return (file:read "a":gsub("[%c\128-\255]", function(byte) return "<" .. byte:byte() .. ">" end))
end

print(io.write(1, " ", 2.0, " ", 2.5, " ", 1e100, "\n") == io.stdout) --> 1 2 2.5 1e+100
--> true
print(pcall(io.write, "kept ", {})) --> kept false	bad argument #2 to 'io.write' (string expected, got table)

local file = assert(io.open(name, "w"))
print(file:write("a\0", 255, "\255\n") == file, content()) --> true	
print(file:flush() and content()) --> a<0>255<255><10>
print(file:seek "cur", file:seek("set", 1), file:write "!":seek "end") --> 7	1	7
print(file:read()) --> nil	Bad file descriptor	9
print(file:seek("cur", -8)) --> nil	Invalid argument	22
print(file:close(), io.type(file), tostring(file), content()) --> true	closed file	file (closed)	a!255<255><10>
print(pcall(file.write, file, "x")) --> false	attempt to use a closed file

file = assert(io.open(name, "r+"))
print(file:read(2), file:write "###" and file:read(1):byte(), file:seek()) --> a!	255	6
file:close()
file = assert(io.open(name, "a+"))
print(file:read(1), file:write "end":seek "set", #file:read "a") --> a	0	10
file:close()
print(assert(io.open(name, "a")):seek()) --> 10
print(assert(io.open(name)):write "x") --> nil	Bad file descriptor	9

file = assert(io.open(name, "w"))
file:setvbuf "line"
print(file:write "a" and content(), file:write "\n" and content()) --> 	a<10>
file:setvbuf "no"
print(file:write "b" and content()) --> a<10>b
file:close()

io.output(name)
io.write "default"
print(io.close(), pcall(io.write, "x")) --> true	false	default output file is closed
io.output(io.stdout)
print(content(), io.stdout:close()) --> default	nil	cannot close standard file

print(io.open "absent/file") --> nil	absent/file: No such file or directory	2
print(pcall(io.open, name, "rw")) --> false	bad argument #2 to 'io.open' (invalid mode)
print(os.rename(name, "other.txt"), os.rename(name, "other.txt")) --> true	nil	No such file or directory	2
print(os.remove "other.txt", os.remove "other.txt") --> true	nil	other.txt: No such file or directory	2

name = os.tmpname()
print(content(), os.remove(name)) --> 	true
