-- Is saved after a migration, with a held thread, and in the middle of a turn that has written.
local ozk = require "ozk"
local M, balances = {}, {}
local parts = 0

function M.deposit(name, sum) balances[name] = (balances[name] or 0) + sum end
function M.balance(name) return balances[name] or 0 end

local function divide(sum)
  ozk.sleep(0.001)
  M.deposit("shared", sum // parts)
end
function M.share(sum) ozk.spawn(divide, sum) end

function M.pay(name, sum)
  M.deposit(name, -sum)
  assert(ozk.host.bank(sum), "declined")
  return M.balance(name)
end

function migrate() M.deposit("migrations", 1) end

return M
