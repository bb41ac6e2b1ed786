local cart, counts = {}, {}

function cart.add(item)
  counts[item] = (counts[item] or 0) + 1
  return counts
end

-- luacheck: globals migrate
function migrate(old)
  for _, item in ipairs(old.items) do cart.add(item) end
end

return cart
