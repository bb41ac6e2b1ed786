-- A component: `ozk deploy examples/lua/wallet.lua`, and then `ozk call wallet open ann 10`.
-- It needs no lock, and a transfer that fails half-way is undone.

local wallet = {}

---@type table<string, integer>
local balances = {}

---@param name string
---@param sum integer
function wallet.open(name, sum)
  assert(not balances[name], "that account is open already")
  balances[name] = sum
end

---@param from string
---@param to string
---@param sum integer
---@return table<string, integer>
function wallet.transfer(from, to, sum)
  if balances[from] < sum then
    error { short_by = sum - balances[from] }
  end
  balances[from] = balances[from] - sum
  balances[to] = balances[to] + sum
  return balances
end

return wallet
