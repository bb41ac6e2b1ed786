local words = require "words"
local tally = { version = 2, units = { "g", "kg" } }
local total = 0

function tally.add(amount)
  total = total + amount
  return total
end

function tally:describe(...)
  return words.join(self.version, ...), select("#", ...)
end

function tally.echo(value)
  return value
end

function tally.twice(step, start)
  return step(step(start))
end

function tally.refuse(code)
  error { code = code }
end

return tally
