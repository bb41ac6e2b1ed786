-- The formats of `read`. Each gives nil if the file has nothing of its kind.

---@param stream Stream
---@param keeps_its_end boolean
---@return string?
local function read_line(stream, keeps_its_end)
  local pieces
  while hasBytes(stream) do
    local buffer, first = stream.buffer, stream.used + 1
    local line_end = string.find(buffer, "\n", first, true)
    stream.used = line_end or #buffer
    local piece = string.sub(buffer, first, stream.used - (line_end and not keeps_its_end and 1 or 0))
    if line_end and not pieces then
      return piece
    end
    pieces = pieces or {}
    pieces[#pieces + 1] = piece
    if line_end then
      break
    end
  end
  return pieces and table.concat(pieces)
end

--- Gives fewer only at the end of the file.
---@param stream Stream
---@param count integer
---@return string
function readBytes(stream, count)
  local pieces = {}
  while count > 0 and hasBytes(stream) do
    local used = stream.used
    stream.used = used + math.min(count, #stream.buffer - used)
    pieces[#pieces + 1] = string.sub(stream.buffer, used + 1, stream.used)
    count = count - (stream.used - used)
  end
  return table.concat(pieces)
end

--- Takes the longest start of the input that could begin a numeral, though that may turn out to be none.
---@param stream Stream
---@return number?
local function read_number(stream)
  local longest, numeral = 200, ""
  --- Takes what the pattern matches of the next bytes, at most so many, and says whether it has.
  local function take(pattern, most)
    local before = #numeral
    while #numeral - before < most and #numeral < longest and hasBytes(stream) do
      local room = math.min(before + most, longest) - #numeral
      local piece = string.sub(string.match(stream.buffer, pattern, stream.used + 1), 1, room)
      numeral, stream.used = numeral .. piece, stream.used + #piece
      if stream.used < #stream.buffer then
        break
      end
    end
    return #numeral > before
  end
  while hasBytes(stream) do
    stream.used = string.match(stream.buffer, "^%s*()", stream.used + 1) - 1
    if stream.used < #stream.buffer then
      break
    end
  end
  take("^[+-]?", 1)
  local digits, exponent = "^%d*", "^[eE]?"
  local has_digits = take("^0?", 1)
  if has_digits and take("^[xX]?", 1) then
    digits, exponent, has_digits = "^%x*", "^[pP]?", false
  end
  has_digits = take(digits, longest) or has_digits
  if take("^%.?", 1) then
    has_digits = take(digits, longest) or has_digits
  end
  if has_digits and take(exponent, 1) then
    take("^[+-]?", 1)
    take("^%d*", longest)
  end
  if #numeral == longest and hasBytes(stream) and string.match(stream.buffer, digits, stream.used + 1) ~= "" then
    return nil
  end
  return base.tonumber(numeral)
end

---@param stream Stream
---@param format string|integer
---@param position integer of the format, among the arguments
local function read_one(stream, format, position)
  if base.type(format) == "number" then
    local count = vm.checkInteger(format, position)
    return hasBytes(stream) and readBytes(stream, count < 0 and 0x7FFFFFFFFFFFFFFF or count) or nil
  end
  local letter = string.match(vm.checkString(format, position), "^%*?(.?)")
  if letter == "l" or letter == "L" then
    return read_line(stream, letter == "L")
  elseif letter == "n" then
    return read_number(stream)
  elseif letter == "a" then
    return readBytes(stream, 0x7FFFFFFFFFFFFFFF)
  end
  vm.badArgument(position, "invalid format")
end

---@param stream Stream
local function unless_failed(stream, ...)
  local failure = stream.failure
  if failure then
    stream.failure = nil
    return nil, failure.reason, failure.number
  end
  return ...
end

--- It stops at the first format that gives nil.
---@param stream Stream
---@param position integer of the first format, among the arguments
function readFormats(stream, position, ...)
  local count = vm.count(...)
  if count == 0 then
    return unless_failed(stream, read_line(stream, false))
  elseif count == 1 then
    return unless_failed(stream, read_one(stream, ..., position))
  end
  local results = {}
  for index = 1, count do
    results[index] = read_one(stream, vm.nth(..., index - 1), position + index - 1)
    if results[index] == nil then
      return unless_failed(stream, table.unpack(results, 1, index))
    end
  end
  return unless_failed(stream, table.unpack(results, 1, count))
end

---@param stream Stream
---@param closes boolean
local function round_of_lines(stream, closes, first, ...)
  if first then
    return first, ...
  elseif ... then
    vm.fail((...))
  elseif closes then
    closeStream(stream)
  end
end

---@param opened userdata
---@param closes boolean at the end of the file
---@return function
function iteratorOfLines(opened, closes, ...)
  local most_formats = 250
  if vm.count(...) > most_formats then
    vm.badArgument(most_formats + 2, "too many arguments")
  end
  local formats = vm.rest()
  return function()
    local stream = vm.streamOf(opened)
    if stream.is_closed then
      vm.fail "file is already closed"
    end
    return round_of_lines(stream, closes, readFormats(stream, 2, vm.spread(formats)))
  end
end
