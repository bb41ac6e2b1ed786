-- Each step changes one kind of state, or moves a value from one kind to another.
local ozk = require "ozk"

local hand, map, list, line = "nothing", {}, {}, "start"
local coroutines, anchors = {}, { {}, {}, function() end, coroutine.create(print) }
local by_key, by_item = setmetatable({}, { __mode = "k" }), setmetatable({}, { __mode = "v" })
local Class = { greeting = "hello" }
Class.__index = Class

---@param n integer
local function key(n)
  local keys = {
    n, "k" .. n % 40, "a rather long key " .. n % 20, n + 0.5, anchors[n % 4 + 1], n % 4 == 1, -n, 1 << 62 | n % 5,
  }
  return keys[n % #keys + 1]
end

---@param n integer
local function fresh(n)
  local held, kind = hand, n % 9
  if kind == 0 then
    return n
  elseif kind == 1 then
    return { number = n, held = held }
  elseif kind == 2 then
    return { n, held, n }
  elseif kind == 3 then
    return function(new)
      local old = held
      held = new or held
      return old
    end
  elseif kind == 4 then
    return setmetatable({ held }, Class)
  elseif kind == 5 then
    return "a constant of the code"
  elseif kind == 6 then
    return n * 1e300
  elseif kind == 7 then
    return string.gmatch(line, "%w+")
  end
  return line
end

--- Gives back what it was given the time before, from so many calls deep.
---@param depth integer
local function echo(depth, held)
  if depth > 0 then
    return (select(2, assert(pcall(echo, depth - 1, held))))
  end
  while true do
    held = coroutine.yield(held)
  end
end

local bodies = {
  function(held) echo(6, held) end,
  function(held) string.gsub(string.rep("x", 50), ".", function() held = coroutine.yield(held) end) end,
  function(held) table.sort({ 5, 3, 8, 1, 9, 2 }, function(a, b) held = coroutine.yield(held) return a < b end) end,
  function() for k in pairs { a = 1, b = 2, c = 3, 4, 5 } do coroutine.yield(k) end end,
  function(held) for _ in coroutine.wrap(function() echo(1, 0) end) do held = coroutine.yield(held) end end,
  function(held)
    local inner = coroutine.wrap(function() ozk.host.midway() end)
    coroutine.yield(held)
    inner()
  end,
}

---@param n integer
local function alter(value, n)
  if type(value) == "table" then
    value[key(n)] = n % 3 > 0 and n or nil
  elseif type(value) == "function" then
    hand = value(n)
  end
end

---@param n integer
local function resume(n)
  local place = n % #bodies + 1
  if not coroutines[place] or coroutine.status(coroutines[place]) == "dead" then
    coroutines[place] = coroutine.create(bodies[place])
  end
  hand = select(2, coroutine.resume(coroutines[place], hand))
end

local function put(n) map[key(n)] = hand end
local function take(n) hand = fresh(n) end

local steps = {
  [0] = take,
  take,
  put,
  put,
  function(n) hand, map[key(n)] = map[key(n)], nil end,
  function() list[#list + 1] = hand or false end,
  function(n) hand = table.remove(list, #list > 0 and n % #list + 1 or nil) end,
  function(n) for k = 1, n % 30 do map[key(n + k)] = k end end,
  function(n) line = line:sub(-200) .. " and " .. n end,
  resume,
  resume,
  function(n) alter(hand, n) end,
  function(n) alter(map[key(n)], n) end,
  function(n) by_key[anchors[n % 2 + 1]], by_key[{}] = n, n end,
  function(n) by_item[n % 5], by_item["dead " .. n % 5] = anchors[n % 4 + 1], {} end,
  function(n) anchors[n % 2 + 1], Class.greeting = {}, n end,
  function(n) setmetatable(map, n % 2 == 0 and Class or nil) end,
  function() collectgarbage() end,
  function(n) for _ = 1, 20 * n do local _ = { n } end end,
  function() ozk.host.midway() end,
  function(n) if n % 2 == 0 then error("planned") end end,
  function(n) if n % 8 == 0 then for k in pairs(map) do map[k] = nil end end end,
  function(n) _G["global" .. n % 20] = hand end,
  function(n) if coroutines[n % 12] then coroutine.close(coroutines[n % 12]) end end,
}

---@param depth integer
---@return string
local function look(value, depth)
  if type(value) == "function" or type(value) == "thread" then
    return type(value)
  elseif type(value) ~= "table" or depth == 0 then
    return type(value) == "table" and "deep" or tostring(value)
  end
  local parts = { #value, tostring(value.greeting) }
  for k, item in pairs(value) do
    assert(value[k] == item)
    parts[#parts + 1] = look(k, 0) .. "=" .. look(item, depth - 1)
  end
  return "{" .. table.concat(parts, " ") .. "}"
end

return {
  ---@param all integer[][]
  run = function(all)
    for _, step in ipairs(all) do
      steps[step[1]](step[2])
    end
  end,
  ---@return string
  dump = function()
    local state = { hand or false, map, list, line, by_key[anchors[1]] or false, by_key[anchors[2]] or false }
    for place = 1, #bodies do
      state[#state + 1] = coroutines[place] and coroutine.status(coroutines[place]) or false
    end
    for n = 0, 19 do
      state[#state + 1] = _G["global" .. n] or false
    end
    for n = 0, 4 do
      state[#state + 1] = by_item[n] == anchors[3]
    end
    return look(state, 5)
  end,
}
