-- Usage: ozk run applications.lua -- WORKLOAD N, or lua5.4 applications.lua WORKLOAD N (LuaJIT too).
-- README.md defines the workloads.
local workloads = {}
local floor, sqrt, unpack = math.floor, math.sqrt, table.unpack or rawget(_G, "unpack")

---@param seed integer
---@return fun(bound: integer): integer
local function generator(seed)
  return function(bound)
    seed = seed * 16807 % 2147483647
    return seed % bound + 1
  end
end

-- Strings

local WORDS = { "ledger", "of", "the", "warehouse", "shipment", "a", "invoice", "reconciliation", "due", "crate" }

---@return string
local function encode(value)
  local kind = type(value)
  if kind == "string" then
    return '"' .. value .. '"'
  elseif kind ~= "table" then
    return tostring(value)
  end
  local parts = {}
  if #value > 0 then
    for index, item in ipairs(value) do parts[index] = encode(item) end
    return "[" .. table.concat(parts, ",") .. "]"
  end
  for key, item in pairs(value) do parts[#parts + 1] = '"' .. key .. '":' .. encode(item) end
  return "{" .. table.concat(parts, ",") .. "}"
end

---@param text string
---@param at integer
local function decode(text, at)
  local first = text:sub(at, at)
  if first == '"' then
    local last = text:find('"', at + 1, true)
    return text:sub(at + 1, last - 1), last + 1
  elseif first == "[" or first == "{" then
    local all = {}
    repeat
      local key = #all + 1
      if first == "{" then key, at = decode(text, at + 1) end
      all[key], at = decode(text, at + 1)
    until text:sub(at, at) ~= ","
    return all, at + 1
  end
  local word = text:match("^[%w.]+", at)
  return tonumber(word) or word == "true", at + #word
end

function workloads.documents(n)
  local orders, sum = {}, 0
  for id = 1, 50 do
    orders[id] = { id = id, customer = WORDS[id % 10 + 1], is_paid = id % 2 == 0, quantities = { id, 2 * id, 3 } }
  end
  for _ = 1, n do
    for _, order in ipairs((decode(encode(orders), 1))) do
      sum = sum + order.id + #order.customer + order.quantities[2]
    end
  end
  return sum
end

function workloads.typesetting(n)
  local random, sum = generator(7), 0
  for _ = 1, n do
    local lines, line, counts = {}, "", {}
    for _ = 1, 200 do
      local word = WORDS[random(#WORDS)]
      counts[word] = (counts[word] or 0) + 1
      if #line + #word >= 60 then
        lines[#lines + 1] = line .. (" "):rep(60 - #line)
        line = word:sub(1, 1):upper() .. word:sub(2)
      else
        line = line .. " " .. word
      end
    end
    local page = table.concat(lines, "\n")
    for at = 1, #page, 3 do sum = (sum * 31 + page:byte(at)) % 1000003 end
    sum = sum + (counts.warehouse or 0)
  end
  return sum
end

function workloads.spelling(n)
  local function distance(a, b)
    local above = {}
    for column = 0, #b do above[column] = column end
    for row = 1, #a do
      local own, letter = { [0] = row }, a:byte(row)
      for column = 1, #b do
        local change = letter == b:byte(column) and 0 or 1
        own[column] = math.min(above[column] + 1, own[column - 1] + 1, above[column - 1] + change)
      end
      above = own
    end
    return above[#b]
  end
  local random, sum = generator(8), 0
  for _ = 1, n do
    sum = sum + distance(WORDS[random(10)] .. WORDS[random(10)], WORDS[random(10)] .. WORDS[random(10)])
  end
  return sum
end

-- Closures

function workloads.formulas(n)
  local random = generator(9)
  local builders = {
    function(a, b) return function(row) return a(row) + b(row) end end,
    function(a, b) return function(row) return a(row) * b(row) % 1000 end end,
    function(a, b) return function(row) return math.max(a(row), b(row)) end end,
    function(a, b) return function(row) return a(row) > 500 and b(row) or 1 end end,
  }
  local columns = { "price", "quantity", "discount_rate" }
  local function formula(depth)
    if depth > 0 then return builders[random(4)](formula(depth - 1), formula(depth - 1)) end
    local column = columns[random(3)]
    return function(row) return row[column] end
  end
  local total, sum = formula(6), 0
  for i = 1, n do sum = sum + total({ price = i % 900, quantity = i % 7, discount_rate = 3 }) end
  return sum
end

function workloads.events(n)
  local listeners, sum = {}, 0
  local function on(name, listener)
    listeners[name] = listeners[name] or {}
    table.insert(listeners[name], listener)
  end
  local function emit(name, ...)
    local failures = 0
    for _, listener in ipairs(listeners[name]) do
      if not pcall(listener, ...) then failures = failures + 1 end
    end
    return failures, select("#", ...)
  end
  on("moved", function(x, y) sum = sum + x - y end)
  on("moved", function(...) sum = sum + #{ ... } end)
  on("sold", function(sale)
    if sale.amount % 100 == 0 then error({ code = 1 }) end
    sum = sum + sale.amount % 5
  end)
  for i = 1, n do
    local failures, count = emit("moved", unpack({ i % 13, i % 7 }))
    local refusals = emit("sold", { amount = i })
    sum = sum + failures + count + refusals
  end
  return sum
end

-- Methods

local function class(parent)
  local new = setmetatable({}, parent)
  new.__index = new
  return new
end

local Node = class()

function Node.new(key, priority)
  local self = setmetatable({}, Node)
  self.key, self.priority, self.size = key, priority, 1
  return self
end

function Node:recount()
  self.size = 1 + (self.left and self.left.size or 0) + (self.right and self.right.size or 0)
  return self
end

function Node:insert(node)
  local near, far = "left", "right"
  if node.key > self.key then near, far = far, near end
  local child = self[near] and self[near]:insert(node) or node
  if child.priority <= self.priority then
    self[near] = child
    return self:recount()
  end
  self[near] = child[far]
  child[far] = self:recount()
  return child:recount()
end

function Node:rank(key)
  if key < self.key then return self.left and self.left:rank(key) or 0 end
  return 1 + (self.left and self.left.size or 0) + (self.right and self.right:rank(key) or 0)
end

function workloads.index(n)
  local random, sum = generator(10), 0
  for _ = 1, n do
    local root = Node.new(0, 0)
    for _ = 1, 2000 do root = root:insert(Node.new(random(100000), random(100000))) end
    for key = 1, 100000, 50 do sum = sum + root:rank(key) end
  end
  return sum
end

local Unit = class()
function Unit:is_alive() return self.health > 0 end
function Unit:armour() return self.level end
function Unit:suffer(damage) self.health = self.health - math.max(1, damage - self:armour()) end
function Unit:act(foe) foe:suffer(self.strength) end
local Knight, Healer = class(Unit), class(Unit)
local Captain = class(Knight)
function Knight:armour() return Unit.armour(self) + 3 end
function Healer:act() self.health = self.health + 1 end
function Captain:act(foe)
  Knight.act(self, foe)
  if not foe:is_alive() then self.victories = (self.victories or 0) + 1 end
end

function workloads.battle(n)
  local random, kinds, units, sum = generator(11), { Unit, Knight, Healer, Captain }, {}, 0
  local function recruit()
    return setmetatable({ health = 40, level = random(3), strength = random(12) }, kinds[random(4)])
  end
  for place = 1, 100 do units[place] = recruit() end
  for _ = 1, n do
    for place, unit in ipairs(units) do
      if unit:is_alive() then
        unit:act(units[random(100)])
      else
        sum, units[place] = sum + 1 + (unit.victories or 0), recruit()
      end
    end
  end
  return sum
end

-- Floats and grids

function workloads.springs(n)
  local random, masses, links = generator(12), {}, {}
  for i = 1, 50 do masses[i] = { x = i + 0.0, y = random(100) / 100, vx = 0, vy = 0 } end
  for i = 1, 49 do links[i] = { from = masses[i], to = masses[i + 1], length = 1.1 } end
  for _ = 1, n do
    for i = 1, #links do
      local from, to = links[i].from, links[i].to
      local dx, dy = to.x - from.x, to.y - from.y
      local length = sqrt(dx * dx + dy * dy)
      local pull = (length - links[i].length) / length * 0.05
      from.vx, from.vy = from.vx + dx * pull, from.vy + dy * pull
      to.vx, to.vy = to.vx - dx * pull, to.vy - dy * pull
    end
    for _, mass in ipairs(masses) do
      mass.x, mass.y = mass.x + mass.vx, mass.y + mass.vy
      mass.vx, mass.vy = mass.vx * 0.99, mass.vy * 0.99
    end
  end
  return floor(1000 * (masses[50].x - masses[1].x))
end

function workloads.heat(n)
  local size, old, new = 64, {}, {}
  for row = 1, size do
    old[row], new[row] = {}, {}
    for column = 1, size do
      old[row][column] = row == 1 and 100.0 or 1.0
      new[row][column] = old[row][column]
    end
  end
  for _ = 1, n do
    for row = 2, size - 1 do
      for column = 2, size - 1 do
        local around = old[row - 1][column] + old[row + 1][column] + old[row][column - 1] + old[row][column + 1]
        new[row][column] = around / 4
      end
    end
    old, new = new, old
  end
  return floor(1000 * old[8][32])
end

function workloads.flood(n)
  local random, sum = generator(13), 0
  for _ = 1, n do
    local walls, seen, queue, head = {}, { ["0,0"] = 0 }, { { 0, 0 } }, 1
    for _ = 1, 300 do walls[random(40) * 100 + random(40)] = true end
    while queue[head] do
      local x, y = queue[head][1], queue[head][2]
      local steps = seen[x .. "," .. y]
      for _, move in ipairs({ { 1, 0 }, { 0, 1 }, { -1, 0 }, { 0, -1 } }) do
        local nx, ny = x + move[1], y + move[2]
        local name = nx .. "," .. ny
        if nx >= 0 and ny >= 0 and nx <= 40 and ny <= 40 and not walls[nx * 100 + ny] and not seen[name] then
          seen[name], queue[#queue + 1], sum = steps + 1, { nx, ny }, sum + steps
        end
      end
      head = head + 1
    end
  end
  return sum
end

local name, n = arg[1], tonumber(arg[2])
local run = assert(n and workloads[name], "usage: applications.lua WORKLOAD N")
local start = os.clock()
local sum = run(n)
print(string.format("%s %d %.0f %.4f", name, n, sum, os.clock() - start))
