-- The stack takes a recursion as deep as any that a program is likely to need, and then says so.
local function depth(n)
  return n == 0 and 0 or 1 + depth(n - 1)
end
print(depth(190000)) --> 190000
local ended_well, problem = pcall(depth, -1)
print(ended_well, problem:match "stack overflow") --> false	stack overflow

-- Blocks and brackets nest.
print(load("return " .. ("("):rep(190) .. "1" .. (")"):rep(190))()) --> 1
print((load("return " .. ("("):rep(201) .. "1" .. (")"):rep(201)))) --> nil

-- A function has up to 200 locals.
print(load("local a" .. (", a"):rep(199)) ~= nil) --> true
print(select(2, load("local a" .. (", a"):rep(200))):match "too many local variables") --> too many local variables
