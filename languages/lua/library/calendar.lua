-- The calendar of `os.date` and `os.time`, in the C locale. It reaches as far as a year of 32 bits does.

---@class Zone
---@field offset integer seconds ahead of UTC
---@field isSummer boolean
---@field name string

--- From the start of 1970.
---@param year integer
local function days_before(year)
  local past, days_before_1970 = year - 1, 719162
  return 365 * past + past // 4 - past // 100 + past // 400 - days_before_1970
end

local function length_of_year(year)
  return days_before(year + 1) - days_before(year)
end

local function length_of_month(year, month)
  if month == 2 then
    return length_of_year(year) - 337
  end
  return (month == 4 or month == 6 or month == 9 or month == 11) and 30 or 31
end

--- A kell that may not learn the zone has UTC.
---@param time integer
---@return Zone
function zoneAt(time)
  return askHost("env", "zone", { time = time }) or { offset = 0, isSummer = false, name = "UTC" }
end

--- The fields of `os.date "*t"`, or nil if the year is out of reach.
---@param time integer
---@param zone Zone
---@return table?
function dateOf(time, zone)
  local seconds = time % 86400 + zone.offset
  local days, clock = time // 86400 + seconds // 86400, seconds % 86400
  local days_in_400_years = 146097
  local year = 1971 + 400 * days // days_in_400_years
  while days_before(year) > days do
    year = year - 1
  end
  if year - 1900 < -0x80000000 or year - 1900 > 0x7FFFFFFF then
    return nil
  end
  local month, day = 1, days - days_before(year) + 1
  local year_day = day
  while day > length_of_month(year, month) do
    month, day = month + 1, day - length_of_month(year, month)
  end
  return {
    year = year,
    month = month,
    day = day,
    hour = clock // 3600,
    min = clock // 60 % 60,
    sec = clock % 60,
    yday = year_day,
    wday = (days + 4) % 7 + 1,
    isdst = zone.isSummer,
  }
end

--- As if in UTC. Each field may be outside its usual range.
---@return integer
function secondsOf(year, month, day, hour, minute, second)
  year, month = year + (month - 1) // 12, (month - 1) % 12 + 1
  local days = days_before(year) + day - 1
  for earlier = 1, month - 1 do
    days = days + length_of_month(year, earlier)
  end
  return 86400 * days + 3600 * hour + 60 * minute + second
end

--- A week is in the year that has its Thursday.
---@return integer year
---@return integer week
local function iso_week(date)
  local year, thursday = date.year, date.yday + 3 - (date.wday + 5) % 7
  if thursday < 1 then
    year, thursday = year - 1, thursday + length_of_year(year - 1)
  elseif thursday > length_of_year(year) then
    year, thursday = year + 1, thursday - length_of_year(year)
  end
  return year, (thursday + 6) // 7
end

local function word_at(words, index)
  return string.match(words, string.rep("%S+ ", index - 1) .. "(%S+)")
end

--- The format that a letter is short for, if it is.
---@param letter string
---@return string?
local function expansion_of(letter)
  local expansions = {
    c = "%a %b %e %H:%M:%S %Y",
    D = "%m/%d/%y",
    F = "%Y-%m-%d",
    h = "%b",
    n = "\n",
    r = "%I:%M:%S %p",
    R = "%H:%M",
    t = "\t",
    T = "%H:%M:%S",
    x = "%m/%d/%y",
    X = "%H:%M:%S",
  }
  return expansions[letter]
end

--- The text of each letter that is short for nothing.
---@param zone Zone
---@return table<string, string|integer>
local function parts_of(date, zone)
  local function two(number)
    return string.format("%02d", number)
  end
  local day = word_at("Sunday Monday Tuesday Wednesday Thursday Friday Saturday", date.wday)
  local month =
    word_at("January February March April May June July August September October November December", date.month)
  local since_monday, minutes = (date.wday + 5) % 7, math.abs(zone.offset) // 60
  local week_year, week = iso_week(date)
  return {
    a = string.sub(day, 1, 3),
    A = day,
    b = string.sub(month, 1, 3),
    B = month,
    C = two(date.year // 100),
    d = two(date.day),
    e = string.format("%2d", date.day),
    g = two(week_year % 100),
    G = week_year,
    H = two(date.hour),
    I = two((date.hour + 11) % 12 + 1),
    j = string.format("%03d", date.yday),
    m = two(date.month),
    M = two(date.min),
    p = date.hour < 12 and "AM" or "PM",
    S = two(date.sec),
    u = since_monday + 1,
    U = two((date.yday + 7 - date.wday) // 7),
    V = two(week),
    w = date.wday - 1,
    W = two((date.yday + 6 - since_monday) // 7),
    y = two(date.year % 100),
    Y = date.year,
    z = (zone.offset < 0 and "-" or "+") .. two(minutes // 60) .. two(minutes % 60),
    Z = zone.name,
    ["%"] = "%",
  }
end

---@param format string
---@param parts table<string, string|integer>
---@return string
local function with_parts(format, parts)
  local pieces, at = {}, 1
  while true do
    local percent = string.find(format, "%", at, true)
    pieces[#pieces + 1] = string.sub(format, at, (percent or 0) - 1)
    if not percent then
      return table.concat(pieces)
    end
    -- `E` and `O` ask for a locale's other forms, and this one has none.
    local letter, after = string.match(format, "^E([cCxXyY])()", percent + 1)
    if not letter then
      letter, after = string.match(format, "^O([deHImMSuUVwWy])()", percent + 1)
    end
    letter, at = letter or string.sub(format, percent + 1, percent + 1), after or percent + 2
    local expansion = not parts[letter] and expansion_of(letter)
    if not (expansion or parts[letter]) then
      vm.badArgument(1, "invalid conversion specifier '" .. string.sub(format, percent) .. "'")
    end
    pieces[#pieces + 1] = expansion and with_parts(expansion, parts) or parts[letter]
  end
end

---@param format string
---@param date table
---@param zone Zone
---@return string
function formatDate(format, date, zone)
  return with_parts(format, parts_of(date, zone))
end
