-- `os`

--- Seconds on the run's clock, since a kell has no processor of its own.
function os.clock()
  return vm.microseconds() / 1000000
end

local function now()
  return oz.luaHost.now() // 1000
end

---@param format? string
---@param time? integer
function os.date(format, time)
  format = format == nil and "%c" or vm.checkString(format, 1)
  time = time == nil and now() or vm.checkInteger(time, 2)
  local is_universal = string.sub(format, 1, 1) == "!"
  local zone = is_universal and { offset = 0, isSummer = false, name = "GMT" } or zoneAt(time)
  local date = dateOf(time, zone)
  if not date then
    return vm.fail "date result cannot be represented in this installation"
  end
  format = is_universal and string.sub(format, 2) or format
  return format == "*t" and date or formatDate(format, date, zone)
end

function os.difftime(...)
  if vm.count(...) < 2 then
    vm.badArgument(vm.count(...) + 1, "number expected, got no value")
  end
  return (vm.checkInteger((...), 1) + 0.0) - vm.checkInteger(vm.nth(..., 1), 2)
end

--- Without a command it says whether there is a shell.
---@param command? string
function os.execute(command)
  if command ~= nil then
    vm.fail "'os.execute' is not available: ozk starts no processes"
  end
  return false
end

---@param status? boolean|integer
---@param closes? boolean whether the variables that are to be closed are closed first
function os.exit(status, closes)
  status = (status == nil or status == true) and 0 or status == false and 1 or vm.checkInteger(status, 1)
  if closes then
    vm.state().exit_status = status
    oz.luaHost.unwind()
  end
  exitWith(status)
end

---@param status integer
function exitWith(status)
  local problem = flushStreams()
  if problem then
    vm.fail(problem)
  end
  oz.luaHost.exit(status & 0xFF)
end

--- A variable that no grant covers is not set.
function os.getenv(...)
  return askHost("env", "getenv", { name = stringArgument(1, ...) }) or nil
end

function os.remove(...)
  local path, not_permitted, is_a_folder = stringArgument(1, ...), 1, 21
  local is_removed, reason, number = askHost("files", "unlink", { path = path })
  if number == is_a_folder or number == not_permitted and askHost("files", "opendir", { path = path }) then
    is_removed, reason, number = askHost("files", "rmdir", { path = path })
  end
  return outcomeFor(path, is_removed, reason, number)
end

function os.rename(...)
  local request = { path = stringArgument(1, ...), name = stringArgument(2, ...) }
  return outcomeFor(nil, askHost("files", "rename", request))
end

---@param locale? string
---@param category any
function os.setlocale(locale, category)
  locale = locale == nil and "C" or vm.checkString(locale, 1)
  checkOption(category == nil and "all" or category, 2, " all collate ctype monetary numeric time ")
  return (locale == "" or locale == "C" or locale == "POSIX") and "C" or nil
end

---@param date table
---@param key string
---@param default? integer
---@param origin integer from which it must be within 32 bits
---@return integer
local function field_of(date, key, default, origin)
  local given = date[key]
  local field = given ~= nil and math.tointeger(base.tonumber(given) or 0.5)
  if given == nil then
    return default or vm.fail("field '" .. key .. "' missing in date table")
  elseif not field then
    return vm.fail("field '" .. key .. "' is not an integer")
  elseif field < origin - 0x80000000 or field > origin + 0x7FFFFFFF then
    vm.fail("field '" .. key .. "' is out-of-bound")
  end
  return field
end

--- It also puts each field of the date into its usual range.
---@param date? table
function os.time(date)
  if date == nil then
    return now()
  end
  vm.checkType(date, 1, "table")
  local on_the_wall = secondsOf(
    field_of(date, "year", nil, 1900),
    field_of(date, "month", nil, 1),
    field_of(date, "day", nil, 0),
    field_of(date, "hour", 12, 0),
    field_of(date, "min", 0, 0),
    field_of(date, "sec", 0, 0)
  )
  -- The zone's rule is known by the time, which is known by the rule.
  local zone = zoneAt(on_the_wall - zoneAt(on_the_wall).offset)
  local time, is_summer = on_the_wall - zone.offset, date.isdst
  if is_summer ~= nil and (is_summer and true) ~= zone.isSummer then
    time = time + (is_summer and -3600 or 3600)
  end
  local normal = dateOf(time, zoneAt(time))
  if not normal then
    vm.fail "time result cannot be represented in this installation"
  end
  for key, field in base.next, normal do
    date[key] = field
  end
  return time
end

--- It makes the file, so that no one else can.
function os.tmpname()
  local path, reason = askHost("files", "tmpnam", {})
  local handle
  if path then
    local for_its_owner = 0x180
    handle, reason = openHandle { path = path, mode = for_its_owner, write = true, create = true, exclude = true }
  end
  if not handle then
    vm.fail("unable to generate a unique filename (" .. reason .. ")")
  end
  askHost("files", "close", { handle = handle })
  return path
end
