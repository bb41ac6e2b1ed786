-- Makes programs that use the whole language, and runs each. They all end, and show nothing that
-- the manual leaves open.

local common = require "common"
local between, pick, several = common.between, common.pick, common.several

local NUMBERS = {
  "0", "1", "2", "3", "7", "-1", "-5", "63", "64", "0.5", "2.0", "-0.0", "1e15", "-3.25", "1e308",
  "0x7fffffffffffffff", "0x8000000000000000", "0x4000000000000000", "9007199254740993", "(2^53)",
}
local OTHERS = { "nil", "true", "false", '""', '"a"', '"10"', '"0x1p4"', '" 3.5 "', '"a longer string"' }
local ARITHMETIC = { "+", "-", "*", "/", "//", "%", "+", "-", "*" }
local OPERATORS = { "+", "//", "%", "&", "|", "~", "<<", ">>", "..", "==", "~=", "<", "<=", ">", ">=", "and", "or" }
local PRELUDE = [[
local traced = {}
for _, event in ipairs { "add", "idiv", "mod", "band", "shl", "unm", "bnot", "len", "concat", "lt", "le", "eq",
    "index", "newindex", "call", "close" } do
  traced["__" .. event] = function(...) show(event, ...) return select("#", ...), "more" end
end
function object() return setmetatable({}, traced) end
function pass(...) return ... end
function upto(n) return function(_, i) if i < n then return i + 1, -i end end, nil, 0, object() end
shared = { 1, 2, x = {}, y = 4 }
]]

--- The locals in scope, each with its name and whether it holds a number and may be assigned.
local scope, names
--- What the code that is being made is inside of.
local has_rest, in_loop
local expression, block

local function new_name()
  names = names + 1
  return "v" .. names
end

local function declare(name, is_number, is_fixed)
  scope[#scope + 1] = { name = name, is_number = is_number, is_fixed = is_fixed }
  return name
end

---@param fits fun(variable: table): boolean
---@return string?
local function variable(fits)
  for _ = 1, math.min(#scope, 4) do
    local candidate = pick(scope)
    if fits(candidate) then
      return candidate.name
    end
  end
end

--- Makes code in a scope of its own.
---@param make fun(): string
local function scoped(make)
  local size, outer_rest, outer_loop = #scope, has_rest, in_loop
  local code = make()
  scope, has_rest, in_loop = table.move(scope, 1, size, 1, {}), outer_rest, outer_loop
  return code
end

local function number(depth)
  if depth <= 0 or between(1, 3) == 1 then
    return variable(function(own) return own.is_number end) or pick(NUMBERS)
  end
  return ("(%s %s %s)"):format(number(depth - 1), pick(ARITHMETIC), number(depth - 1))
end

local function list(depth, least)
  return several(least or 0, 3, function() return expression(depth - 1) end, ", ")
end

local function closure(depth)
  return scoped(function()
    has_rest, in_loop = between(0, 1) == 1, false
    local parameters = declare(new_name()) .. ", " .. declare(new_name()) .. (has_rest and ", ..." or "")
    return ("function(%s)\n%s\nreturn %s\nend"):format(parameters, block(depth - 1), list(depth))
  end)
end

--- A call is on one line with its parenthesis, since versions differ in which line it has otherwise.
local function callee()
  return variable(function() return true end) or "pass"
end

local EXPRESSIONS = {
  number,
  number,
  function() return pick(OTHERS) end,
  function() return variable(function() return true end) or "global" end,
  function() return variable(function() return true end) or "nil" end,
  function() return has_rest and pick { "...", "select('#', ...)", "(...)" } or "object()" end,
  function() return pick { "global", "shared.y", "shared.x.z", "shared[shared.y]", "object()", "object().key" } end,
  function(depth) return ("(%s %s %s)"):format(number(depth - 1), pick(OPERATORS), number(depth - 1)) end,
  function(depth) return ("(%s %s %s)"):format(expression(depth - 1), pick(OPERATORS), expression(depth - 1)) end,
  function(depth)
    return ("(%s and %s or %s)"):format(expression(depth - 1), expression(depth - 1), expression(depth - 1))
  end,
  function(depth) return ("(%s %s)"):format(pick { "not", "not", "-", "~" }, expression(depth - 1)) end,
  function(depth) return ("pass(%s)"):format(list(depth)) end,
  function(depth) return ("(pass(%s))"):format(list(depth)) end,
  function(depth) return ("pcall(%s, %s)"):format(callee(), list(depth, 1)) end,
  function(depth) return ("({ k = %s, %s })[%d]"):format(expression(depth - 1), list(depth), between(1, 4)) end,
  function(depth) return ("table.unpack({ %s }, 1, 3)"):format(list(depth)) end,
}

function expression(depth)
  return EXPRESSIONS[between(1, depth > 0 and #EXPRESSIONS or 7)](depth)
end

local function target()
  local assignable = variable(function(own) return not own.is_number and not own.is_fixed end)
  return between(1, 3) > 1 and assignable or pick { "global", "shared.y", "shared.x.z", "shared[1]", "object().key" }
end

local function loop_body(depth, declare_own)
  return scoped(function()
    in_loop = true
    declare_own()
    local label = new_name()
    local skip = ("if %s then goto %s end\n"):format(expression(1), label)
    return ("%s%s\n::%s::"):format(between(1, 3) == 1 and skip or "", block(depth - 1), label)
  end)
end

local STATEMENTS = {
  function() return ("show(%s)"):format(list(3, 1)) end,
  function() return ("show(%s)"):format(list(2, 1)) end,
  function()
    local value = number(2)
    return ("local %s = %s"):format(declare(new_name(), true), value)
  end,
  function()
    local values = list(2, 1)
    return ("local %s = %s"):format(several(1, 3, function() return declare(new_name()) end, ", "), values)
  end,
  function() return ("%s = %s"):format(target(), expression(2)) end,
  function()
    local first, second = target(), target()
    return ("%s = %s"):format(first == second and first or first .. ", " .. second, list(2, 1))
  end,
  function()
    local counter = variable(function(own) return own.is_number and not own.is_fixed end)
    return counter and ("%s = %s"):format(counter, number(2)) or ";"
  end,
  function() return ("local %s <close> = object()"):format(declare(new_name(), false, true)) end,
  function() return in_loop and ("if %s then break end"):format(expression(1)) or ";" end,
  function() return ("if coroutine.isyieldable() then show(coroutine.yield(%s)) end"):format(list(2)) end,
  function(depth)
    local arms = several(1, 3, function()
      return ("%s then\n%s"):format(expression(2), block(depth - 1))
    end, "\nelseif ")
    return ("if %s\nelse\n%s\nend"):format(arms, block(depth - 1))
  end,
  function(depth)
    local name = new_name()
    local range = pick {
      "1, 3", "3, 1, -1", "1, 2, 0.5", "1.0, 2", "1, 2.5", "2, 1", "math.maxinteger - 1, math.huge",
      "math.mininteger + 2, math.mininteger, -2", "1, 0/0", "0x3ffffffffffffffe, 0x4000000000000001",
    }
    return ("for %s = %s do\n%s\nend"):format(name, range, loop_body(depth, function() declare(name, true) end))
  end,
  function(depth)
    local key, item = new_name(), new_name()
    local iterator = pick { "ipairs { 4, 5, nil, 6 }", "pairs { 'a', 'b' }", "upto(2)", "('a b'):gmatch '()(%a)'" }
    local body = loop_body(depth, function()
      declare(key)
      declare(item)
      -- In Lua 5.4.4, a `break` may leave the loop's own value unclosed.
      in_loop = iterator ~= "upto(2)"
    end)
    return ("for %s, %s in %s do\n%s\nend"):format(key, item, iterator, body)
  end,
  function(depth)
    local count = declare(new_name(), true, true)
    local form = pick {
      "local @ = 0\nwhile @ < 2 do\n@ = @ + 1\n%s\nend",
      "local @ = 0\nrepeat\n@ = @ + 1\nlocal done = @ > 1\ndo\n%s\nend\nuntil done",
      "local @ = 0\nfor _ = 1, 1 do\n::again_@::\n@ = @ + 1\ndo\n%s\nend\nif @ < 2 then goto again_@ end\nend",
    }
    return (form:gsub("@", count):format(loop_body(depth, function() end)))
  end,
  function(depth)
    local body, name = closure(depth), declare(new_name(), false, true)
    return ("local %s = %s\nshow(pcall(%s, %s))"):format(name, body, name, list(2, 1))
  end,
  function(depth)
    local body, name = closure(depth), new_name()
    return ("local %s = %s\nshow(xpcall(%s, function(problem) show(problem) return 1 end))"):format(name, body, name)
  end,
  function(depth)
    local resume = function() return ("show(coroutine.resume(thread, %s))"):format(list(2, 1)) end
    local form = "do local body = %s\nlocal thread = coroutine.create(body)\n%s\n"
      .. "show(coroutine.status(thread), coroutine.close(thread)) end"
    return form:format(closure(depth), several(1, 3, resume, "\n"))
  end,
  function() return ("if %s then return %s end"):format(expression(1), list(2)) end,
  function() return ("if %s == 1 then error(%s) end"):format(number(0), expression(1)) end,
}

function block(depth)
  return scoped(function()
    local statement = function() return STATEMENTS[between(1, depth > 0 and #STATEMENTS or 10)](depth) end
    return ("do\n%s\nend"):format(several(1, 4, statement, ";\n"))
  end)
end

local function program()
  scope, names, has_rest, in_loop = {}, 0, false, false
  local shared = ("local %s, %s = 1, 'text'\n"):format(declare(new_name(), true), declare(new_name()))
  return shared .. several(2, 3, function()
    return ("do local part = %s\nshow(pcall(part, 3, 'b', nil)) end"):format(closure(3))
  end, "\n")
end

local function environment()
  local globals = setmetatable({ show = common.show }, { __index = _G })
  load(PRELUDE, "=prelude", "t", globals)()
  return globals
end

common.run(program, environment, ...)
