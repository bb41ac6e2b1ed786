-- The generator needs no seed from the program.
print(pcall(math.random, "x")) --> false	bad argument #1 to 'math.random' (number expected, got string)
local seen = {}
for _ = 1, 200 do
  seen[math.random(3)] = true
end
print(seen[0], seen[1], seen[2], seen[3], seen[4]) --> nil	true	true	true	nil
