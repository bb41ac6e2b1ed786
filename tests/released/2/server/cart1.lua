local cart, items = {}, {}

function cart.add(item)
  items[#items + 1] = item
  return arg[1] .. ": " .. table.concat(items, " ")
end

return cart
