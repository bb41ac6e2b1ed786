-- Each function does the same to a list, and to one that is behind metamethods.
for _, is_behind in ipairs { false, true } do
  local items = { "b", "d" }
  local behind = { __index = items, __newindex = items, __len = function() return #items end }
  local list = is_behind and setmetatable({}, behind) or items
  table.insert(list, "e")
  table.insert(list, 1, "a")
  table.insert(list, 3, "c")
  print(table.concat(list), table.concat(list, ", ", 2, 3), table.unpack(list, 4, 6))
  print(table.remove(list), table.remove(list, 1), table.remove(list, #list + 1), table.concat(list))
  print(table.concat(table.move(list, 1, 3, 2)), table.concat(table.move(list, 2, 4, 1)))
end
--> abcde	b, c	d	e	nil
--> e	a	nil	bcd
--> bbcd	bcdd
--> abcde	b, c	d	e	nil
--> e	a	nil	bcd
--> bbcd	bcdd

print(table.pack().n, table.pack(nil, nil).n, table.remove {}, table.concat { 1, 2.5, "x" }) --> 0	2	nil	12.5x
print(table.concat(table.move({ 1, 2 }, 1, 2, 2, { 0 }))) --> 012
print(table.unpack({ [math.maxinteger] = "last" }, math.maxinteger, math.maxinteger)) --> last

print(pcall(table.insert, {}, 2, "x")) --> false	bad argument #2 to 'table.insert' (position out of bounds)
print(pcall(table.insert, {}, 1, 2, 3)) --> false	wrong number of arguments to 'insert'
print(pcall(table.concat, { 1, {} })) --> false	invalid value (table) at index 2 in table for 'concat'
print(pcall(table.unpack, {}, 1, 1000000)) --> false	too many results to unpack
print(pcall(table.move, {}, 1, 2, math.maxinteger))
--> false	bad argument #4 to 'table.move' (destination wrap around)
