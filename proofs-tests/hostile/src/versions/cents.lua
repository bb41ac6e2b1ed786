local ozk = require "ozk"
local M, cents = {}, 0
local settings = { rate = 5, sizes = { "S", "M", "L" } }
local fee = settings.rate * 3
local approvals, hooks = {}, {}

local Account = {}
Account.__index = Account
function Account:add(n) self.sum = math.min(self.sum + n, 100) end
local main = setmetatable({ sum = 0 }, Account)

local function double(n) return n + n + 1 end

local next_id = coroutine.wrap(function()
  for id = 1, math.maxinteger do
    coroutine.yield(id)
    main:add(1)
  end
end)

local function order(id, price)
  ozk.receive(approvals[id])
  cents = cents + 100 * (price + fee)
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
  local values = { cents, main.sum }
  for _, hook in ipairs(hooks) do values[#values + 1] = hook() end
  return values
end

function migrate(old) cents = 100 * old.euros end

return M
