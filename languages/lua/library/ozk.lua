-- The module `ozk`: the host, time, JSON and the everyday library. `kells.lua` and `http.lua` have the rest of it.

---@return table
function makeOzk()
  local library = vm.members "ozk"
  library.null = vm.null()
  library.host = base.setmetatable({}, { __index = hostFunctionNamed })
  library.http = vm.members "http"
  library.json = vm.members "json"
  library.regex = vm.members "regex"
  library.hash = vm.members "hash"
  library.base64 = vm.members "base64"
  library.hex = vm.members "hex"
  library.url = vm.members "url"
  library.date = vm.members "date"
  return library
end

---@param name string
---@return function?
function hostFunctionNamed(_, name)
  if base.type(name) == "string" then
    return function(...)
      -- Most calls have nothing to flush, and this test is cheaper than the call.
      if vm.state().unflushed then
        flushBeforeWaiting()
      end
      return vm.fromOz(oz.luaHost.callFunction(vm.toOz(name), vm.toHost(...)))
    end
  end
end

---@param position integer
---@return userdata
local function text_at(position, ...)
  return vm.toOz(stringArgument(position, ...))
end

--- A time that is negative is none, and one beyond a thousand years is as long as that.
---@param seconds number
---@param position integer
---@return integer
function millisecondsOf(seconds, position)
  vm.checkType(seconds, position, "number")
  return math.ceil(seconds > 0 and math.min(seconds, 3e10) * 1000 or 0)
end

--- Calls an export of another component of the same server.
---@param component string
---@param export string
function ozk.call(component, export, ...)
  flushBeforeWaiting()
  return vm.fromOz(oz.luaHost.callComponent(text_at(1, component), text_at(2, nil, export), vm.argumentsToOz(...)))
end

---@param seconds number
function ozk.sleep(seconds)
  local milliseconds = millisecondsOf(seconds, 1)
  flushBeforeWaiting()
  oz.luaHost.sleep(milliseconds)
end

---@return number seconds since 1970
function ozk.now()
  return oz.luaHost.now() / 1000
end

--- Marks a table, or a new one, as an array, which it then is even when it is empty.
---@param items? table
---@return table
function ozk.array(items)
  items = items == nil and {} or items
  vm.checkType(items, 1, "table")
  local metatable = base.getmetatable(items)
  if metatable ~= nil and metatable ~= vm.arrayMetatable() then
    vm.badArgument(1, "it has a metatable, which can have __jsontype = 'array'")
  end
  return base.setmetatable(items, vm.arrayMetatable())
end

---@return string
function json.encode(value)
  return vm.fromOz(oz.Json.encode(vm.toJson(value)))
end

function json.decode(...)
  return vm.fromJson(oz.Json.decode(text_at(1, ...)))
end

function regex.test(...)
  return oz.Regex.test(text_at(1, ...), text_at(2, ...))
end

function regex.find(...)
  return vm.fromOz(oz.Regex.find(text_at(1, ...), text_at(2, ...))) or nil
end

function regex.find_all(...)
  return vm.fromOz(oz.Regex.findAll(text_at(1, ...), text_at(2, ...)))
end

function regex.split(...)
  return vm.fromOz(oz.Regex.split(text_at(1, ...), text_at(2, ...)))
end

--- The replacement is a template, or a function of the match. One that gives no text keeps the match.
function regex.replace(...)
  local subject, pattern, replacement = text_at(1, ...), text_at(2, ...), vm.nth(..., 2)
  if base.type(replacement) ~= "function" then
    return vm.fromOz(oz.Regex.replace(subject, pattern, text_at(3, ...)))
  end
  local function text_for(found)
    local match = vm.fromOz(found)
    local text = replacement(match) or match[0]
    if base.type(text) ~= "string" and base.type(text) ~= "number" then
      vm.fail("invalid replacement value (a " .. base.type(text) .. ")")
    end
    return vm.toOz(text .. "")
  end
  return vm.fromOz(oz.Regex.replace(subject, pattern, text_for))
end

function regex.escape(...)
  return vm.fromOz(oz.Regex.escape(text_at(1, ...)))
end

function hash.sha256(...)
  return vm.fromOz(oz.Hash.sha256(text_at(1, ...)))
end

function hash.hmac_sha256(...)
  return vm.fromOz(oz.Hash.hmacSha256(text_at(1, ...), text_at(2, ...)))
end

function hash.is_hmac_sha256(...)
  return oz.Hash.isHmacSha256(text_at(1, ...), text_at(2, ...), text_at(3, ...))
end

---@return integer bits all 64, so it may be negative
function hash.fast(...)
  return oz.luaHost.signed(oz.Hash.fast(text_at(1, ...)))
end

function base64.encode(...)
  return vm.fromOz(oz.Base64.encode(text_at(1, ...)))
end

function base64.encode_for_url(...)
  return vm.fromOz(oz.Base64.encodeForUrl(text_at(1, ...)))
end

function base64.decode(...)
  return vm.fromOz(oz.Base64.decode(text_at(1, ...)))
end

function hex.encode(...)
  return vm.fromOz(oz.Hex.encode(text_at(1, ...)))
end

function hex.decode(...)
  return vm.fromOz(oz.Hex.decode(text_at(1, ...)))
end

function url.encode(...)
  return vm.fromOz(oz.Url.encode(text_at(1, ...)))
end

function url.decode(...)
  return vm.fromOz(oz.Url.decode(text_at(1, ...)))
end

---@param fields table
function url.encode_query(fields)
  vm.checkType(fields, 1, "table")
  local texts = {}
  for key, item in base.next, fields do
    local kind, metatable = base.type(item), base.getmetatable(item)
    local has_text = kind == "string" or kind == "number" or kind == "boolean"
      or base.type(metatable) == "table" and metatable.__tostring
    -- `tostring` would give only the address of anything else.
    if not has_text then
      vm.badArgument(1, "field '" .. key .. "' is a " .. kind .. ", which has no text")
    end
    texts[key .. ""] = base.tostring(item)
  end
  return vm.fromOz(oz.Url.encodeQuery(vm.toOz(texts)))
end

function url.decode_query(...)
  local fields = vm.fromOz(oz.Url.decodeQuery(text_at(1, ...)))
  return base.type(fields) == "table" and fields or {}
end

--- Lua counts time in seconds, and whole ones are integers.
local function seconds_of(milliseconds)
  return milliseconds % 1000 == 0 and milliseconds // 1000 or milliseconds / 1000
end

local function instant_of(seconds)
  vm.checkType(seconds, 1, "number")
  return vm.checkInteger(math.floor(seconds * 1000.0 + 0.5), 1)
end

function date.from_iso(...)
  return seconds_of(oz.Date.fromIso(text_at(1, ...)))
end

---@param seconds number
function date.to_iso(seconds)
  return vm.fromOz(oz.Date.toIso(instant_of(seconds)))
end

function date.parse(...)
  return seconds_of(oz.Date.parse(text_at(1, ...), text_at(2, ...)))
end

---@param seconds number
---@param format string
---@param minutes? integer east of UTC
function date.format(seconds, format, minutes)
  local offset = minutes == nil and 0 or vm.checkInteger(minutes, 3)
  return vm.fromOz(oz.Date.formatAt(instant_of(seconds), text_at(2, nil, format), offset))
end
