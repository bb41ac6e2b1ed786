-- A long computation that survives Ctrl-C. Nothing in it is written for the purpose:
--
--    ozk run examples/lua/primes.lua --checkpoint primes.ozk --every 5s -- 100000000
--    ^C
--    ozk resume primes.ozk

---@param number integer
---@return boolean
local function is_prime(number)
  for factor = 2, math.floor(math.sqrt(number)) do
    if number % factor == 0 then return false end
  end
  return true
end

local limit = tonumber(arg[1]) or 20000
local found = 0
for number = 2, limit do
  if is_prime(number) then found = found + 1 end
  if number % 5000 == 0 then print(found .. " primes below " .. number) end
end
--> 669 primes below 5000
--> 1229 primes below 10000
--> 1754 primes below 15000
--> 2262 primes below 20000
