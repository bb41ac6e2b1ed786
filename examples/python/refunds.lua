-- A customer's own refund policy. It can do nothing but call the tools that its host gives it.
local host = require("ozk").host

local policy = {}

--- Small refunds are paid at once, and the others need a person.
---@param order_id integer
---@param complaint string
function policy.handle(order_id, complaint)
  local order = host.find_order(order_id)
  local cents = 0
  for _, line in ipairs(order.lines) do
    if complaint:lower():find(line.item, 1, true) then
      cents = cents + line.cents
    end
  end
  if cents > 5000 and not host.ask_approval(order.id, cents) then
    host.notify(order.customer, "We are sorry, but we cannot refund this order.")
    return { refunded = 0 }
  end
  host.refund(order.id, cents)
  host.notify(order.customer, "Your refund is on its way.")
  return { refunded = cents }
end

return policy
