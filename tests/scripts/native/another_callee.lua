-- A call that has only ever gone to its own closure meets another, which has the same code.
local function walker(name)
  return function(onward, depth)
    if depth == 0 then return name end
    return onward(onward, depth - 1) .. " " .. name
  end
end

local first, second = walker("first"), walker("second")
for _ = 1, 20 do first(first, 5) end
print(first(second, 2))
--> second second first
