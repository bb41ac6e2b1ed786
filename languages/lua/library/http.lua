-- The module `ozk`: HTTP requests, and the secrets in their headers.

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
  return base.setmetatable(parts, { __name = "secret", __concat = concatenateSecret, __tostring = refuseToShowSecret })
end

--- Otherwise `string.format` would put a table's address into a header.
function refuseToShowSecret()
  vm.fail "a secret has no text: join it to a header's value with '..'"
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
  local fields = base.type(given) == "string" and { url = given } or given --[[@as table]]
  vm.checkType(fields, 1, "table")
  local request = oz.Adjoin(vm.toOz(request_of(fields)), oz.Text.toAtom(vm.toOz "http"))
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
