-- A builtin gives a table a larger array between two uses of an item.
local insert = table.insert

local function count(list)
  local before = list[1]
  insert(list, before)
  list[1] = before + 1
end

local list = { 0 }
for _ = 1, 100 do count(list) end
print(list[1], #list)
--> 100	101
