-- Makes calls of the library, with good arguments and bad, and runs each.

local common = require "common"
local between, pick, several = common.between, common.pick, common.several

local INTEGERS = { "0", "1", "2", "3", "5", "-1", "-2", "-4", "9", "100", "math.maxinteger", "math.mininteger" }
local FLOATS = {
  "0.0", "-0.0", "0.5", "1.5", "2.5", "-2.675", "1e15", "1e100", "123456.789", "1e-5", "9.9999995", "5e-324",
  "(1/3)", "math.huge", "-math.huge", "(2^63)", "99999.95", "3.0",
}
local ODD = { "nil", "true", '"2"', '"x"', "2.0", "2.5" }

---@param pieces string[]
---@return fun(): string
local function text_of(pieces, least, most)
  return function()
    return '"' .. several(least, most, function() return pick(pieces) end) .. '"'
  end
end

local subject = text_of({
  "a", "a", "b", "ab", "A", "1", "23", " ", "(", ")", "]", "-", "%", "\\n", "\\0", "\\xE9",
}, 0, 9)
local pattern = text_of({
  "a", "b", ".", ".", "%a", "%d", "%s", "%w", "%p", "%u", "%S", "%c", "%x", "[ab]", "[^a]", "[%d ]", "[a-c1]", "[]-]",
  "*", "*", "+", "+", "-", "-", "?", "()", "(.)", "(a*)", "(%w+)", "(.-)", "(", ")", "%1", "%2", "%b()", "%f[%w]",
  "%f[%W]", "^", "$", "%(", "%%", "[", "%",
}, 0, 5)
local template = text_of({ "x", "<>", "%0", "%1", "%1", "%2", "%%", "%" }, 0, 3)
local unicode = text_of({
  "a", "\\u{E9}", "\\u{20AC}", "\\u{1F600}", "z", "\\u{D800}", "\\u{7FFFFFFF}", "\\xC0\\x80",
}, 0, 4)
local numeral = text_of({ "1", "0", "9", "0x", "f", ".", "e", "p", "-", "+", " ", "99999999999" }, 1, 5)

local function integer()
  return pick(between(1, 12) == 1 and ODD or INTEGERS)
end

local function small()
  return tostring(between(-1, 7))
end

local function number()
  return between(0, 1) == 0 and integer() or pick(FLOATS)
end

--- Up to so many more arguments.
local function more(most, make)
  return several(0, most, function() return ", " .. make() end)
end

local function format()
  local letter = pick { "d", "i", "x", "X", "o", "c", "e", "E", "f", "f", "g", "g", "G", "a", "A", "s", "q" }
  local flags = several(0, 2, function() return pick { "-", "+", " ", "#", "0", "", "" } end)
  local sizes = pick { "", "", "1", "8", "25" } .. pick { "", "", ".", ".0", ".1", ".3", ".14", ".20" }
  local value = letter:find "[sq]" and pick { subject, number } or letter:find "[dixXoc]" and integer or number
  -- The C library drops the zeros of `%#g` where rounding has added a digit.
  flags = letter:lower() == "g" and flags:gsub("#", "") or flags
  local directive = "%" .. (letter == "q" and "" or flags .. sizes) .. letter
  -- A call has one fault at most, since it is open which of two is reported.
  return ('string.format("<%s>", %s)'):format(directive, pcall(string.format, directive, 1) and value() or "1")
end

local function packing()
  local options, values = {}, {}
  for index = 1, between(1, 3) do
    local option = pick { "b", "B", "h", "I3", "i7", "j", "I9", "i16", "f", "d", "s1", "z", "c4", "s" }
    options[index] = pick { "", "", "<", ">", "!", "!2", "x", " ", "Xi4" } .. option
    values[index] = (option:find "[szc]" and subject or option:find "[fd]" and number or integer)()
  end
  return ('show(string.pack(@, %s)); return string.unpack(@, string.pack(@, %s):sub(1, %s))')
    :gsub("@", '"' .. table.concat(options) .. '"')
    :format(table.concat(values, ", "), table.concat(values, ", "), pick { "-1", "-1", "-2" })
end

--- A call on a list, which may be behind metamethods, and then what the list has.
local function on_a_list(call)
  local items = several(0, 6, function() return pick { "1", "2", "3", "4.5", "-6" } end, ", ")
  local list = pick {
    "items",
    "setmetatable(items, { __index = function() return 0 end })",
    "setmetatable({}, { __index = items, __newindex = items, __len = function() return #items end })",
  }
  local form = "local items = { %s }; local list = %s\nshow(%s); return table.unpack(items, -1, 9)"
  return form:format(items, list, call)
end

local function sorting()
  local items = several(0, 40, function() return ("{ %d, %d }"):format(between(1, 6), between(0, 99)) end, ",")
  return ([[local list, calls = { %s }, 0
table.sort(list, function(a, b) calls = calls + 1; return a[1] %s b[1] end)
for index, item in ipairs(list) do list[index] = item[2] end
return calls, table.concat(list, " ")]]):format(items, pick { "<", ">", "<", "<=" })
end

--- Each gives a call, or else statements.
local CALLS = {
  function() return ("string.find(%s, %s%s)"):format(subject(), pattern(), more(2, integer)) end,
  function() return ("string.match(%s, %s%s)"):format(subject(), pattern(), more(1, integer)) end,
  function() return ("string.gsub(%s, %s, %s%s)"):format(subject(), pattern(), template(), more(1, integer)) end,
  function()
    local replacement = pick { "show", "string.upper", "{ a = 1.5, b = false, [1] = 'one', A = true }", "select" }
    return ("(%s):gsub(%s, %s)"):format(subject(), pattern(), replacement)
  end,
  function()
    return ("for a, b in string.gmatch(%s, %s%s) do show(a, b) end"):format(subject(), pattern(), more(1, small))
  end,
  function() return ("(%s):%s(%s%s)"):format(subject(), pick { "sub", "byte" }, integer(), more(1, integer)) end,
  function()
    return ("string.%s(%s)"):format(pick { "upper", "lower", "reverse", "len" }, pick { subject, number }())
  end,
  function() return ("string.rep(%s, %s%s)"):format(subject(), small(), more(1, subject)) end,
  function() return ("string.char(65%s)"):format(more(3, integer)) end,
  format,
  format,
  format,
  packing,
  sorting,
  function() return on_a_list(("table.insert(list%s)"):format(more(3, small))) end,
  function() return on_a_list(("(pcall(table.remove, list%s))"):format(more(1, small))) end,
  function() return on_a_list(("table.concat(list, '-'%s)"):format(more(2, small))) end,
  function() return on_a_list(("table.unpack(list%s)"):format(more(2, small))) end,
  function() return on_a_list(("table.move(list, %s, %s, %s)"):format(small(), small(), small())) end,
  function() return on_a_list("table.sort(list)") end,
  function() return ("utf8.%s(%s%s)"):format(pick { "len", "codepoint", "offset" }, unicode(), more(3, integer)) end,
  function() return ("for at, code in utf8.codes(%s%s) do show(at, code) end"):format(unicode(), more(1, small)) end,
  function() return ("utf8.char(%d%s)"):format(1 << between(0, 31), more(2, integer)) end,
  function() return ("tonumber(%s%s)"):format(numeral(), pick { "", "", "", ", 16", ", 2", ", 36" }) end,
  function()
    local name = pick {
      "floor", "ceil", "abs", "sqrt", "modf", "tointeger", "type", "exp", "log", "sin", "deg", "frexp",
    }
    return ("math.%s(%s)"):format(name, number())
  end,
  function()
    -- A wrong argument is the first, since C leaves open which of two it checks first.
    local second = pick(between(0, 1) == 0 and INTEGERS or FLOATS)
    return ("math.%s(%s, %s)"):format(pick { "fmod", "max", "min", "log", "atan", "ult" }, number(), second)
  end,
  function()
    local form = "math.randomseed(%s); show(math.random(), math.random(0), math.random(1 << 40), math.random(-3, 3))"
    return form:format(pick(INTEGERS))
  end,
}

local function case()
  local code = pick(CALLS)()
  return load("return " .. code) and "show(" .. code .. ")" or code
end

common.run(case, function() return setmetatable({ show = common.show }, { __index = _G }) end, ...)
