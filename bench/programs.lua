-- Usage: ozk run programs.lua -- WORKLOAD N, or lua5.4 programs.lua WORKLOAD N (LuaJIT too).
-- README.md defines the workloads.
local workloads = {}

---@param seed integer
---@return fun(bound: integer): integer
local function generator(seed)
  return function(bound)
    seed = seed * 16807 % 2147483647
    return seed % bound + 1
  end
end

-- Tables

function workloads.matrices(n)
  local size, random, sum = 60, generator(1), 0
  local function matrix(item)
    local rows = {}
    for i = 1, size do
      local row = {}
      for j = 1, size do row[j] = item(i, j) end
      rows[i] = row
    end
    return rows
  end
  local left = matrix(function() return random(9) end)
  for _ = 1, n do
    local right = matrix(function() return random(9) end)
    local product = matrix(function(i, j)
      local row, dot = left[i], 0
      for k = 1, size do dot = dot + row[k] * right[k][j] end
      return dot
    end)
    sum = sum + product[size][1]
  end
  return sum
end

local function push(heap, entry)
  local place = #heap + 1
  while place > 1 do
    local parent = (place - place % 2) / 2
    if heap[parent].cost <= entry.cost then break end
    heap[place], place = heap[parent], parent
  end
  heap[place] = entry
end

local function pop(heap)
  local first, last = heap[1], heap[#heap]
  heap[#heap] = nil
  local place, count = 1, #heap
  while 2 * place <= count do
    local child = 2 * place
    if child < count and heap[child + 1].cost < heap[child].cost then child = child + 1 end
    if last.cost <= heap[child].cost then break end
    heap[place], place = heap[child], child
  end
  if count > 0 then heap[place] = last end
  return first
end

function workloads.routes(n)
  local random, towns, sum = generator(2), {}, 0
  for i = 1, 2000 do towns[i] = {roads = {}} end
  for _, town in ipairs(towns) do
    for i = 1, 5 do town.roads[i] = {to = towns[random(#towns)], length = random(100)} end
  end
  for start = 1, n do
    local heap, distances = {{town = towns[start % #towns + 1], cost = 0}}, {}
    while #heap > 0 do
      local nearest = pop(heap)
      if not distances[nearest.town] then
        distances[nearest.town] = nearest.cost
        for _, road in ipairs(nearest.town.roads) do
          push(heap, {town = road.to, cost = nearest.cost + road.length})
        end
      end
    end
    for _, distance in pairs(distances) do sum = sum + distance end
  end
  return sum
end

function workloads.ranking(n)
  local random, sum = generator(3), 0
  for _ = 1, n do
    local players = {}
    for id = 1, 1000 do table.insert(players, {id = id, score = random(500)}) end
    table.sort(players, function(a, b)
      if a.score ~= b.score then return a.score > b.score end
      return a.id < b.id
    end)
    while #players > 990 do sum = sum + table.remove(players).id end
  end
  return sum
end

-- Methods

local Cache = {}
Cache.__index = Cache

function Cache.new(capacity)
  local self = setmetatable({}, Cache)
  self.capacity, self.count, self.entries, self.ring = capacity, 0, {}, {}
  self.ring.older, self.ring.newer = self.ring, self.ring
  return self
end

function Cache:link(entry)
  local ring = self.ring
  entry.older, entry.newer = ring.older, ring
  ring.older.newer, ring.older = entry, entry
  self.count = self.count + 1
end

function Cache:unlink(entry)
  entry.older.newer, entry.newer.older = entry.newer, entry.older
  self.count = self.count - 1
end

function Cache:get(key)
  local entry = self.entries[key]
  if not entry then return nil end
  self:unlink(entry)
  self:link(entry)
  return entry.value
end

function Cache:put(key, value)
  if self.count == self.capacity then
    local oldest = self.ring.newer
    self:unlink(oldest)
    self.entries[oldest.key] = nil
  end
  self.entries[key] = {key = key, value = value}
  self:link(self.entries[key])
end

function workloads.cache(n)
  local random, cache, keys, hits = generator(4), Cache.new(500), {}, 0
  for i = 1, 1000 do keys[i] = "customer-" .. i end
  for i = 1, n do
    local key = keys[random(#keys)]
    if cache:get(key) then hits = hits + 1 else cache:put(key, i) end
  end
  return hits
end

local Vector = {}
Vector.__index = Vector
local function vector(x, y) return setmetatable({x = x, y = y}, Vector) end
function Vector.__add(a, b) return vector(a.x + b.x, a.y + b.y) end
function Vector.__mul(a, factor) return vector(a.x * factor, a.y * factor) end
function Vector:length() return math.sqrt(self.x * self.x + self.y * self.y) end

function workloads.particles(n)
  local random, particles, bounces = generator(5), {}, 0
  for i = 1, 100 do
    particles[i] = {position = vector(0.0, 0.0), velocity = vector(random(20) - 10.5, random(20) - 10.5)}
  end
  for _ = 1, n do
    for _, particle in ipairs(particles) do
      particle.position = particle.position + particle.velocity * 0.125
      if particle.position:length() > 50 then
        particle.velocity = particle.velocity * -1
        bounces = bounces + 1
      end
    end
  end
  return bounces
end

-- Closures, strings and coroutines

function workloads.closures(n)
  local function map(items, change)
    local changed = {}
    for i, item in ipairs(items) do changed[i] = change(item) end
    return changed
  end
  local function filter(items, fits)
    local kept = {}
    for _, item in ipairs(items) do
      if fits(item) then kept[#kept + 1] = item end
    end
    return kept
  end
  local function total(...)
    local sum = 0
    for i = 1, select("#", ...) do sum = sum + select(i, ...) end
    return sum
  end
  local numbers, sum = {}, 0
  for i = 1, 40 do numbers[i] = i end
  for round = 1, n do
    local scaled = map(numbers, function(number) return number * round % 101 end)
    map(filter(scaled, function(number) return number % 3 == 0 end), function(number)
      sum = sum + total(number, 1, 2)
    end)
    if not pcall(assert, round % 50 > 0) then sum = sum + 1 end
  end
  return sum
end

function workloads.reports(n)
  local random, sum = generator(6), 0
  for _ = 1, n do
    local lines = {}
    for i = 1, 50 do
      lines[i] = string.format("%03d;item %s;%d", i, string.rep("x", random(8)), random(9999))
    end
    for line in table.concat(lines, "\n"):gmatch("[^\n]+") do
      local name, price = line:match("^%d+;([^;]*);(%d+)$")
      sum = sum + tonumber(price) + #name:gsub(" ", "__")
      for i = 1, #name do
        if name:sub(i, i) == "x" then sum = sum + name:byte(i) end
      end
    end
  end
  return sum
end

function workloads.generators(n)
  local function leaves(depth, number)
    if depth == 0 then return coroutine.yield(number) end
    leaves(depth - 1, 2 * number)
    leaves(depth - 1, 2 * number + 1)
  end
  local sum = 0
  for _ = 1, n do
    for leaf in coroutine.wrap(function() leaves(8, 1) end) do sum = sum + leaf end
  end
  return sum
end

local name, n = arg[1], tonumber(arg[2])
local run = assert(n and workloads[name], "usage: programs.lua WORKLOAD N")
local start = os.clock()
local sum = run(n)
print(string.format("%s %d %.0f %.4f", name, n, sum, os.clock() - start))
