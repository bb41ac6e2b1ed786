-- A cart for each user. README.md deploys it, and the rest of the shop.

local ozk = require "ozk"
local prices = require "lib.prices"

---@type string
local user = arg[1]

local cart = {}

---@type string[]
local items = {}
local orders = 0

--- An item that is not for sale raises, and that undoes the line before.
---@param item string
---@return integer total
function cart.add(item)
  items[#items + 1] = item
  return prices.total(items)
end

---@return string order
function cart.checkout()
  if #items == 0 then
    error { empty = true }
  end
  orders = orders + 1
  local order = user .. "-" .. orders
  ozk.call("order/" .. order, "place", items)
  items = {}
  return order
end

--- It takes a number, and not a name, so a user can ask about no one else's order.
---@param number integer
---@return string
function cart.status(number)
  if math.type(number) ~= "integer" or number < 1 or number > orders then
    error { no_such_order = number }
  end
  return ozk.call("order/" .. user .. "-" .. number, "status")
end

return cart
