-- What errors say: the place, and the name of what is at fault.
---@param source string
local function try(source)
  local chunk, problem = load(source, "=it")
  print(problem or select(2, pcall(chunk)))
end

try "local t = {}\nt.x.y = 1" --> it:2: attempt to index a nil value (field 'x')
try "missing()" --> it:1: attempt to call a nil value (global 'missing')
try "local s = 'x'; s:missing()" --> it:1: attempt to call a nil value (method 'missing')
try "local up; (function() return #up end)()" --> it:1: attempt to get length of a nil value (upvalue 'up')
try "local a, b = 'a', {}; return a .. b .. a" --> it:1: attempt to concatenate a table value (local 'b')
try "return 1 < '2'" --> it:1: attempt to compare number with string
try "return {} < {}" --> it:1: attempt to compare two table values
try "return 'x' + 1" --> it:1: attempt to add a 'string' with a 'number'
try "local half = 0.5; return half | 1" --> it:1: number (local 'half') has no integer representation
try "return 1 // 0" --> it:1: attempt to divide by zero
try "local t = {}; t[nil] = 1" --> it:1: table index is nil
try "for i = 1, 'x' do end" --> it:1: bad 'for' limit (number expected, got string)
try "for i = 1, 2, 0 do end" --> it:1: 'for' step is zero
try "for k in\nnil do end" --> it:2: attempt to call a nil value (for iterator 'for iterator')
try "local x <close> = 1" --> it:1: variable 'x' got a non-closable value

try "error('plain')" --> it:1: plain
try "error('bare', 0)" --> bare
try "local function f() error('blamed', 2) end\nf()" --> it:2: blamed
try "error(42)" --> 42
try "assert(false)" --> it:1: assertion failed!
try "assert(nil, 'why')" --> it:1: why

try "string.rep()" --> it:1: bad argument #1 to 'rep' (string expected, got no value)
try "('x'):rep({})" --> it:1: bad argument #1 to 'rep' (number expected, got table)
try "local t = { rep = string.rep }; t:rep(1)" --> it:1: calling 'rep' on bad self (string expected, got table)
try "math.floor('x')" --> it:1: bad argument #1 to 'floor' (number expected, got string)
try "('x'):sub(1.5)" --> it:1: bad argument #1 to 'sub' (number has no integer representation)
print(pcall(string.rep)) --> false	bad argument #1 to 'string.rep' (string expected, got no value)

try "x =" --> it:1: unexpected symbol near <eof>
try "if x then\n\n" --> it:3: 'end' expected (to close 'if' at line 1) near <eof>
try "x = 'a\n'" --> it:1: unfinished string near ''a'
try "x = 3x" --> it:1: malformed number near '3x'
try "break" --> it:1: break outside loop at line 1
try "goto out; local a; ::out:: print(a)" --> it:1: <goto out> at line 1 jumps into the scope of local 'a'
try "local k <const> = 1; k = 2" --> it:1: attempt to assign to const variable 'k'

print(xpcall(error, string.upper, "handled")) --> false	HANDLED
