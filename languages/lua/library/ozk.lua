-- The module `ozk`: the host, time, JSON and the everyday library. `kells.lua` has the rest of it.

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

--- The pieces of a header's value: strings, and a table with its name for each secret.
---@return table?
local function parts_of(value)
  local kind, metatable = base.type(value), base.getmetatable(value)
  if kind == "string" or kind == "number" then
    return { value .. "" }
  end
  return kind == "table" and base.type(metatable) == "table" and metatable.__name == "secret" and value or nil
end

---@param parts table
---@return table
function secretOf(parts)
  return base.setmetatable(parts, { __name = "secret", __concat = concatenateSecret })
end

---@return table
function concatenateSecret(left, right)
  local front, back = parts_of(left), parts_of(right)
  if not front or not back then
    vm.fail("attempt to concatenate a secret and a " .. base.type(front and right or left) .. " value")
  end
  local parts = table.move(front, 1, #front, 1, {})
  return secretOf(table.move(back, 1, #back, #parts + 1, parts))
end

--- Stands for the host's secret of that name, in a header's value.
---@return table
function ozk.secret(...)
  return secretOf { { secret = stringArgument(1, ...) } }
end

--- Each is a list of its name and its value's pieces.
---@param given table
---@return table
local function headers_of(given)
  if base.type(given) ~= "table" then
    vm.badArgument(1, "'headers' must be a table")
  end
  local headers = {}
  for name, value in base.next, given do
    local parts = parts_of(value)
    if base.type(name) ~= "string" or not parts then
      vm.badArgument(1, "'headers' must map names to strings, numbers or secrets")
    end
    headers[#headers + 1] = table.move(parts, 1, #parts, 2, { name })
  end
  return headers
end

--- The request as the host takes it.
---@param given table
---@return table
local function request_of(given)
  local request = { binary = true }
  for field, value in base.next, given do
    local kind = base.type(value)
    if field == "headers" then
      request.headers = headers_of(value)
    elseif field == "json" then
      request.json = json.encode(value)
    elseif field == "url" or field == "method" or field == "body" then
      request[field] = kind == "string" and value or vm.badArgument(1, "'" .. field .. "' must be a string")
    elseif field ~= "timeout" and field ~= "max_bytes" and field ~= "redirects" then
      vm.badArgument(1, "a request has no field '" .. base.tostring(field) .. "'")
    elseif kind ~= "number" then
      vm.badArgument(1, "'" .. field .. "' must be a number")
    elseif field == "timeout" then
      request.timeout = millisecondsOf(value, 1)
    else
      request[field == "max_bytes" and "maxBytes" or field] = vm.checkInteger(value, 1)
    end
  end
  return request
end

---@param failure table
---@return string
function messageOfFailure(failure)
  return failure.message
end

---@return string
function concatenateFailure(left, right)
  return base.tostring(left) .. base.tostring(right)
end

--- The error for an exception of the host's, if it says why a request has no reply.
---@return table?
local function failure_of(exception)
  local message = vm.errorOf(exception)
  local system = vm.fromOz(exception).system
  local cause = system and system[1] or {}
  local kind = cause.permission and "denied" or cause.host == "interrupted" and "interrupted"
  if cause.http then
    kind, message = cause.http[1] == "tooLarge" and "too_large" or cause.http[1], cause.http[2]
  end
  local metatable = { __tostring = messageOfFailure, __concat = concatenateFailure }
  return kind and base.setmetatable({ kind = kind, message = message }, metatable) or nil
end

---@param given table|string the request, or just its URL
---@return table reply with `status`, `headers` and `body`
function http.request(given)
  given = base.type(given) == "string" and { url = given } or given
  vm.checkType(given, 1, "table")
  local request = oz.Adjoin(vm.toOz(request_of(given)), oz.Text.toAtom(vm.toOz "http"))
  flushBeforeWaiting()
  local has_reply, outcome = vm.attempt(oz.luaHost.callFunction(vm.toOz "net", request))
  if has_reply then
    return vm.fromOz(vm.spread(outcome))
  end
  local failure = failure_of(outcome)
  if failure then
    base.error(failure)
  end
  return vm.raiseAgain(outcome)
end
