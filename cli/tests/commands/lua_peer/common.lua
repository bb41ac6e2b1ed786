-- Seeded choices, and values as text that is the same in any implementation.

local common = {}
local state = 0

---@param seed integer
function common.seed(seed)
  state = seed * 0x9E3779B97F4A7C15 + 1
end

---@param low integer
---@param high integer
---@return integer
function common.between(low, high)
  state = state * 6364136223846793005 + 1442695040888963407
  return low + (state >> 33) % (high - low + 1)
end

---@param choices any[]
function common.pick(choices)
  return choices[common.between(1, #choices)]
end

--- What `make` gives, so many times over.
---@param make fun(): string
---@param separator? string
---@return string
function common.several(least, most, make, separator)
  local parts = {}
  for index = 1, common.between(least, most) do
    parts[index] = make()
  end
  return table.concat(parts, separator)
end

---@return string
local function shown(value)
  local kind = math.type(value) or type(value)
  if value ~= value then
    return "nan"
  elseif kind == "float" then
    return ("%s=%a"):format(value, value)
  elseif kind == "string" then
    -- Some releases of Lua give these two errors the line of some earlier instruction.
    value = value:gsub("case:%d+: (attempt to divide)", "%1"):gsub("case:%d+: (attempt to perform 'n)", "%1")
    local escaped = value:gsub("[^ -~]", function(byte)
      return "\\" .. byte:byte()
    end)
    return "'" .. escaped .. "'"
  elseif kind == "table" or kind == "function" or kind == "thread" then
    return kind
  end
  return tostring(value)
end

function common.show(...)
  local values = table.pack(...)
  for index = 1, values.n do
    values[index] = shown(values[index])
  end
  print(table.concat(values, " "))
end

--- Runs the cases that the command line asks for: the first seed and the last.
---@param make fun(): string
---@param environment fun(): table
function common.run(make, environment, first, last)
  for seed = tonumber(first), tonumber(last) do
    common.seed(seed)
    local source = make()
    print(("== seed %d\n%s\n== gives"):format(seed, source))
    common.show(pcall(assert(load(source, "=case", "t", environment()))))
  end
end

return common
