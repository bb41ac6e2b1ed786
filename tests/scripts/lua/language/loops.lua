---@return string
local function values(first, last, step)
  local seen = {}
  for value = first, last, step do
    seen[#seen + 1] = value
  end
  return table.concat(seen, " ")
end
print(values(1, 3, 1), values(3, 1, -1), values(1, 2, 0.5), values(1, 2.9, 1), #values(2, 1, 1))
--> 1 2 3	3 2 1	1.0 1.5 2.0	1 2	0
print(values(math.maxinteger - 1, math.huge, 1)) --> 9223372036854775806 9223372036854775807
print(values(math.mininteger + 1, math.mininteger, -1)) --> -9223372036854775807 -9223372036854775808

-- Each round has its own variables.
local getters = {}
for index = 1, 2 do
  local own = index
  getters[index] = function()
    own = own + 10
    return index, own
  end
end
print(getters[1]()) --> 1	11
print(getters[1]()) --> 1	21
print(getters[2]()) --> 2	12

local rounds = 0
repeat
  local is_done = rounds == 2
  rounds = rounds + 1
until is_done
print(rounds) --> 3

for row = 1, 3 do
  for column = 1, 3 do
    if column == row then
      goto next_column
    elseif row == 3 then
      goto done
    end
    print(row, column)
    ::next_column::
  end
end
::done::
--> 1	2
--> 1	3
--> 2	1
--> 2	3

-- A traversal may remove what it has seen.
local set, count = { 1, 2, a = 3, b = 4 }, 0
for key in pairs(set) do
  set[key], count = nil, count + 1
end
print(count, next(set)) --> 4	nil
