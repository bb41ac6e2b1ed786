local function three()
  return 1, 2, 3
end
local function count(...)
  return select("#", ...)
end
print(three(), three()) --> 1	1	2	3
print((three()), count(), count(nil, nil), count(three(), nil), #{ three(), three() }) --> 1	0	2	2	4
print(pcall(print))
--> 
--> true
print(select(2, three())) --> 2	3
print(select(-1, three())) --> 3

-- All the values and places of an assignment are found before any is assigned.
local list, index = {}, 1
index, list[index] = index + 1, "first"
print(index, list[1], list[2]) --> 2	first	nil

-- An operator reads a local only once it has its other operand.
local total = 1
local function reset()
  total = 10
  return 1
end
print(total + reset()) --> 11
total = 1
print(total, reset()) --> 1	1
total = 1
list[total] = reset()
print(list[10]) --> 1

-- A last call takes no room.
local function count_down(n)
  if n == 0 then
    return "done"
  end
  return count_down(n - 1)
end
print(count_down(400000)) --> done

local show = print
do
  local _ENV = { answer = 42 }
  show(_ENV.answer) --> 42
end
