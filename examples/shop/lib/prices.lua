-- The price list, in cents. Both the cart and the order use it, and each deploy sends it along.

local prices = {}

---@type table<string, integer>
local cents = { tea = 450, cake = 300 }

--- Raises an error that the shop's page may be shown, if an item is not for sale.
---@param items string[]
---@return integer
function prices.total(items)
  local total = 0
  for _, item in ipairs(items) do
    total = total + (cents[item] or error { not_for_sale = item })
  end
  return total
end

return prices
