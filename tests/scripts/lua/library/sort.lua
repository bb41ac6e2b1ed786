---@return string
local function sorted(list, precedes)
  table.sort(list, precedes)
  return table.concat(list, " ")
end
print(sorted { 3, -1, 2 }, sorted { 2.5, -0.5 }, sorted { "b", "ab", "B" }, sorted { 2, 1.5, 1 })
--> -1 2 3	-0.5 2.5	B ab b	1 1.5 2

-- Items that tie come out as they do in Lua's own.
local words = {}
for word in ("the quick brown fox jumps over the lazy dog and runs far away"):gmatch "%a+" do
  words[#words + 1] = word
end
print(sorted(words, function(a, b) return #a < #b end))
--> the dog and far the fox over runs away lazy jumps quick brown
print(sorted { 1.0, 1, 0, 1.0, 1, -0.0 }) --> -0.0 0 1 1 1.0 1.0

-- A list that gives poor pivots is still sorted in good time.
local pipe, comparisons = {}, 0
for index = 1, 2000 do
  pipe[index] = math.min(index, 2001 - index)
end
table.sort(pipe, function(a, b)
  comparisons = comparisons + 1
  return a < b
end)
print(pipe[1], pipe[1000], pipe[2000], comparisons < 100000) --> 1	500	1000	true

print(pcall(table.sort, { 1, 2, 3, 4 }, function() return true end)) --> false	invalid order function for sorting
print(pcall(table.sort, { 1, "2" })) --> false	attempt to compare string with number
print(pcall(table.sort, { 1, 2 }, 3)) --> false	bad argument #2 to 'table.sort' (function expected, got number)
