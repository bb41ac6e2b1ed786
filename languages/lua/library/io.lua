-- `io`, and the methods of files.

---@return table
function makeIo()
  local state, library, metatable = vm.state(), vm.members "io", vm.members "fileMetatable"
  metatable.__index, metatable.__name = vm.members "file", "FILE*"
  library.stdin = vm.newFile(metatable, { handle = "stdin", can_read = true })
  library.stdout = vm.newFile(metatable, { console = "output" })
  library.stderr = vm.newFile(metatable, { console = "error" })
  state.file_metatable, state.input, state.output = metatable, library.stdin, library.stdout
  state.stdin = vm.streamOf(library.stdin)
  return library
end

--- Of the first argument.
---@return Stream
local function open_stream(...)
  local stream = vm.checkFile(...)
  if stream.is_closed then
    vm.fail "attempt to use a closed file"
  end
  return stream
end

---@param direction "input"|"output"
---@return Stream
local function default_stream(direction)
  local stream = vm.streamOf(vm.state()[direction])
  if stream.is_closed then
    vm.fail("default " .. direction .. " file is closed")
  end
  return stream
end

---@param path string
---@param mode string
---@return userdata? opened
---@return string? reason
---@return integer? number
local function open(path, mode)
  local kind, is_both = string.sub(mode, 1, 1), string.sub(mode, 2, 2) == "+"
  local can_read, can_write = kind == "r" or is_both, kind ~= "r" or is_both
  local handle, reason, number = openHandle {
    path = path,
    mode = 0x1B6, -- Whoever the process's mask allows may read and write.
    read = can_read,
    write = can_write,
    create = kind ~= "r",
    truncate = kind == "w",
    append = kind == "a",
  }
  if not handle then
    return nil, reason, number
  end
  local stream = { handle = handle, can_read = can_read, can_write = can_write, offset = 0 }
  if kind == "a" and not can_read then
    seekStream(stream, "end", 0)
  end
  return watchedFile(stream)
end

---@param path string
---@param mode string
---@return userdata
local function open_or_fail(path, mode)
  local opened, reason = open(path, mode)
  if not opened then
    return vm.fail("cannot open file '" .. path .. "' (" .. reason .. ")")
  end
  return opened
end

---@param stream Stream
local function close(stream)
  if stream.console or stream.handle == "stdin" then
    return nil, "cannot close standard file"
  end
  return closeStream(stream)
end

---@param written userdata
---@param stream Stream
---@param position integer of the first value, among the arguments
local function write(written, stream, position, ...)
  local is_written, reason, number = writeStream(stream, vm.textToWrite(...))
  vm.checkWritten(..., position)
  if is_written then
    return written
  end
  return nil, reason, number
end

---@param direction "input"|"output"
---@param given? string|userdata
---@return userdata
local function default_file(direction, given)
  local state, kind = vm.state(), base.type(given)
  if kind == "string" or kind == "number" then
    state[direction] = open_or_fail(given .. "", direction == "input" and "r" or "w")
  elseif given ~= nil then
    open_stream(given)
    state[direction] = given
  end
  return state[direction]
end

function io.close(...)
  return close(vm.count(...) == 0 and open_stream(vm.state().output) or open_stream(...))
end

function io.flush()
  return outcomeFor(nil, flushStream(default_stream "output"))
end

---@param given? string|userdata
function io.input(given)
  return default_file("input", given)
end

---@param given? string|userdata
function io.output(given)
  return default_file("output", given)
end

---@param path? string
function io.lines(path, ...)
  if path == nil then
    local input = vm.state().input
    open_stream(input)
    return iteratorOfLines(input, false, ...)
  end
  local opened = open_or_fail(vm.checkString(path, 1), "r")
  return iteratorOfLines(opened, true, ...), nil, nil, opened
end

function io.open(...)
  local path, mode = stringArgument(1, ...), vm.nth(..., 1)
  mode = mode == nil and "r" or vm.checkString(mode, 2)
  if not string.find(mode, "^[rwa]%+?b*$") then
    vm.badArgument(2, "invalid mode")
  end
  return outcomeFor(path, open(path, mode))
end

function io.popen()
  vm.fail "'io.popen' is not available: ozk starts no processes"
end

function io.read(...)
  return readFormats(default_stream "input", 1, ...)
end

--- It is kept in the kell's memory, so it needs no grant and is a part of every image.
function io.tmpfile()
  local stream = { pages = {}, size = 0, offset = 0, can_read = true, can_write = true }
  return watchedFile(stream)
end

function io.type(...)
  if vm.count(...) == 0 then
    vm.badArgument(1, "value expected")
  end
  local stream = vm.streamOf((...))
  return stream and (stream.is_closed and "closed file" or "file")
end

function io.write(...)
  local output = vm.state().output
  if vm.mustWriteSlowly(output, ...) then
    return write(output, default_stream "output", 1, ...)
  end
  return output
end

function file.close(...)
  return close(open_stream(...))
end

function file.flush(...)
  return outcomeFor(nil, flushStream(open_stream(...)))
end

function file.lines(...)
  open_stream(...)
  return iteratorOfLines(..., false, base.select(2, ...))
end

function file.read(...)
  return readFormats(open_stream(...), 2, base.select(2, ...))
end

function file.seek(...)
  local stream, whence, offset = open_stream(...), base.select(2, ...)
  whence = whence == nil and "cur" or checkOption(whence, 2, " set cur end ")
  return seekStream(stream, whence, offset == nil and 0 or vm.checkInteger(offset, 3))
end

--- The size of a buffer is always the same, and the console's is the host's.
function file.setvbuf(...)
  local stream = open_stream(...)
  local buffering = checkOption(stringArgument(2, ...), 2, " no full line ")
  stream.flushes = buffering == "no" and "always" or buffering == "line" and "lines" or nil
  return outcomeFor(nil, flushStream(stream))
end

---@param written userdata
function file.write(written, ...)
  if vm.mustWriteSlowly(written, ...) then
    return write(written, written == nil and open_stream() or open_stream(written), 2, ...)
  end
  return written
end

function fileMetatable.__close(...)
  local stream = vm.checkFile(...)
  if not stream.is_closed then
    close(stream)
  end
end

function fileMetatable.__gc(...)
  fileMetatable.__close(...)
end

function fileMetatable.__tostring(...)
  return vm.checkFile(...).is_closed and "file (closed)" or string.format("file (%p)", (...))
end
