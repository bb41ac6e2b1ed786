local ozk = require "ozk"
local M, euros = {}, 0
local settings = { rate = 2, sizes = { "S", "M" } }
local fee = settings.rate * 3
local approvals, hooks = {}, {}

local Account = {}
Account.__index = Account
function Account:add(n) self.sum = math.min(self.sum + n, 100) end
local main = setmetatable({ sum = 0 }, Account)

local function double(n) return 2 * n end

local next_id = coroutine.wrap(function()
  for id = 1, math.maxinteger do
    coroutine.yield(id)
    main:add(1)
  end
end)

local function order(id, price)
  ozk.receive(approvals[id])
  euros = euros + price + fee
end

function M.step(n)
  local id = next_id()
  approvals[id] = ozk.gate()
  ozk.spawn(order, id, n)
  if id > 2 then ozk.spawn(ozk.send, approvals[id - 2], true) end
  hooks[#hooks + 1] = function() return double(n) + #settings.sizes end
  main:add(double(n))
end

function M.state()
  local values = { euros, main.sum }
  for _, hook in ipairs(hooks) do values[#values + 1] = hook() end
  return values
end

return M
