local function file_with(content)
  local file = assert(io.open("input.txt", "w+"))
  file:write(content):seek "set"
  return file
end

local file = file_with "one\r\n\nthree\nlast"
print(#file:read(), file:read "l", file:read "*L" == "three\n", file:read(0), file:read(2)) --> 4		true		la
print(file:read("l", "l", "l")) --> st	nil
print(file:read "a", file:read(0), file:read(1), file:read "n") --> 	nil	nil	nil
print(pcall(io.read, "x")) --> false	bad argument #1 to 'io.read' (invalid format)

file = file_with " 12\n\t-0x1F +.5e1 0x.8p1 3. 1e+ 0xg 7kg"
print(file:read("n", "n", "n", "n", "n")) --> 12	-31	5.0	1.0	3.0
print(file:read "n", file:read "n", file:read(1), file:read("n", "a")) --> nil	nil	g	7	kg
file = file_with(("1"):rep(201) .. " " .. ("1"):rep(200))
print(file:read "n", file:read("n", "n")) --> nil	1	1.1111111111111e+199

-- A line, a numeral and a count each cross the end of a buffer.
file = file_with(("x"):rep(70000) .. "\n" .. (" "):rep(61069) .. "12345" .. ("y"):rep(70000))
print(#file:read(), file:read "n", #file:read(100000), file:seek()) --> 70000	12345	70000	201075

file_with "1 2\n3 4\n":close()
for a, b in io.lines("input.txt", "n", "n") do
  print(a + b) --> 3
  --> 7
end
local lines, _, _, opened = io.lines "input.txt"
print(lines(), lines(), lines(), io.type(opened)) --> 1 2	3 4	nil	closed file
print(pcall(lines)) --> false	file is already closed
print(pcall(io.lines, "absent")) --> false	cannot open file 'absent' (No such file or directory)
print(assert(io.open "."):read()) --> nil	Is a directory	21

io.input "input.txt"
for line in io.lines() do
  io.write(line, ";")
end
print(io.type(io.input()), io.stdin:read()) --> 1 2;3 4;file	nil
