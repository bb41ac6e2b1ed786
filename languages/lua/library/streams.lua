-- The state of an open file, with its buffers. Each request to the host takes as long as thousands of
-- small reads or writes do.

---@class Stream
---@field handle? userdata|"stdin" the host's
---@field pages? string[] the content of a temporary file, which the host does not have
---@field size? integer of that content
---@field console? "output"|"error"
---@field can_read? boolean
---@field can_write? boolean
---@field is_closed? boolean
---@field buffer? string what has been read ahead
---@field used? integer how much of the buffer the program has had
---@field offset? integer where in the file the buffer ends, if that is known
---@field pending? string[] what has been written, but not yet passed on
---@field room? integer how many bytes more may be pending
---@field flushes? "always"|"lines" besides when there is no room
---@field failure? {reason: string?, number: integer?} of the read that is under way

local function page_size()
  return 4096
end

local function buffer_size()
  return 65536
end

---@param stream Stream
local function read_page(stream)
  local index, start = stream.offset // page_size() + 1, stream.offset % page_size() + 1
  return string.sub(stream.pages[index] or "", start)
end

--- Every page but the last is full.
---@param stream Stream
---@param bytes string
local function write_pages(stream, bytes)
  local offset, size, done = math.min(stream.offset, stream.size), page_size(), 0
  bytes = string.rep("\0", stream.offset - offset) .. bytes
  while done < #bytes do
    local index, before = offset // size + 1, offset % size
    local page, piece = stream.pages[index] or "", string.sub(bytes, done + 1, done + size - before)
    stream.pages[index] = string.sub(page, 1, before) .. piece .. string.sub(page, before + #piece + 1)
    offset, done = offset + #piece, done + #piece
  end
  stream.offset, stream.size = offset, math.max(offset, stream.size)
  return true
end

--- Passes on what has been written.
---@param stream Stream
function flushStream(stream)
  local pending, unflushed = stream.pending, vm.state().unflushed
  if not pending then
    return true
  end
  stream.pending = nil
  if unflushed then
    unflushed[stream] = nil
  end
  if stream.pages then
    return write_pages(stream, table.concat(pending))
  end
  stream.offset = nil
  return askHost("files", "write", { handle = stream.handle, bytes = vm.byteString(table.concat(pending)) })
end

--- Gives the reason why one of the kell's files could not be written, if there is any.
---@return string?
function flushStreams()
  local state, problem = vm.state(), nil
  local unflushed = state.unflushed
  if unflushed then
    state.unflushed = nil
    for stream in base.next, unflushed do
      local _, reason = flushStream(stream)
      problem = problem or reason and "cannot write a file that is still open: " .. reason
    end
  end
  return problem
end

---@param stream Stream
---@param whence "set"|"cur"|"end"
---@param offset integer
---@return integer? position
---@return string? reason
---@return integer? number
function seekStream(stream, whence, offset)
  if stream.console then
    return nil, "Illegal seek", 29
  end
  local is_flushed, reason, number = flushStream(stream)
  if not is_flushed then
    return nil, reason, number
  end
  if whence == "cur" then
    offset = offset - (stream.buffer and #stream.buffer - stream.used or 0)
  end
  if whence == "cur" and stream.offset then
    whence, offset = "set", stream.offset + offset
  elseif whence == "end" and stream.pages then
    whence, offset = "set", stream.size + offset
  end
  local position
  if whence == "set" and offset < 0 then
    return nil, "Invalid argument", 22
  elseif stream.pages then
    position = offset
  else
    local request = { handle = stream.handle, whence = whence == "cur" and "current" or whence, offset = offset }
    position, reason, number = askHost("files", "lseek", request)
    if not position then
      return nil, reason, number
    end
  end
  -- A resumed run has another standard input.
  stream.buffer, stream.offset = nil, stream.handle ~= "stdin" and position or nil
  return position
end

---@param stream Stream
---@param bytes string
function writeStream(stream, bytes)
  if stream.console then
    vm.writeToConsole(stream.console, bytes)
    return true
  elseif not stream.can_write then
    return nil, "Bad file descriptor", 9
  elseif stream.buffer then
    seekStream(stream, "cur", 0)
  end
  local pending = stream.pending
  if not pending then
    local state = vm.state()
    pending = {}
    stream.pending, stream.room = pending, buffer_size()
    state.unflushed = state.unflushed or {}
    state.unflushed[stream] = true
  end
  pending[#pending + 1] = bytes
  -- Even an empty piece takes room.
  stream.room = stream.room - #bytes - 1
  if stream.room < 0 or stream.flushes == "always" or stream.flushes and string.find(bytes, "\n", 1, true) then
    return flushStream(stream)
  end
  return true
end

---@param stream Stream
---@return string? bytes none at the end
---@return string? reason
---@return integer? number
local function read_ahead(stream)
  if not stream.can_read then
    return nil, "Bad file descriptor", 9
  end
  local is_flushed, reason, number = flushStream(stream)
  if not is_flushed then
    return nil, reason, number
  elseif stream.pages then
    return read_page(stream)
  elseif not stream.offset and stream.handle ~= "stdin" then
    seekStream(stream, "cur", 0)
  end
  -- It says where, since a call that is undone gets its buffer back, but does not move the file.
  return askHost("files", "read", { handle = stream.handle, size = buffer_size(), binary = true, at = stream.offset })
end

--- Whether the buffer has bytes that the program has not had, once it has been filled if need be.
---@param stream Stream
---@return boolean
function hasBytes(stream)
  if stream.buffer and stream.used < #stream.buffer then
    return true
  end
  local bytes, reason, number = read_ahead(stream)
  if not bytes then
    stream.failure = { reason = reason, number = number }
    return false
  end
  stream.buffer, stream.used, stream.offset = bytes, 0, stream.offset and stream.offset + #bytes
  return bytes ~= ""
end

---@param stream Stream
function closeStream(stream)
  local is_flushed, reason, number = flushStream(stream)
  local state = vm.state()
  stream.is_closed, stream.buffer, stream.pages = true, nil, nil
  if state.open_streams and state.open_streams[stream] then
    state.open_streams[stream], state.open_count = nil, state.open_count - 1
  end
  if stream.handle then
    askHost("files", "close", { handle = stream.handle })
  end
  return outcomeFor(nil, is_flushed, reason, number)
end

--- Closes the files that the collector has found the program to have lost.
function closeLostFiles()
  local state = vm.state()
  if state.open_streams then
    for stream in base.next, state.open_streams do
      if not state.files_by_stream[stream] then
        closeStream(stream)
      end
    end
    state.next_search = 2 * state.open_count + 32
  end
end

--- The file of an open stream, which is closed for the program if that loses it.
---@param stream Stream
---@return userdata
function watchedFile(stream)
  local state = vm.state()
  if not state.open_streams then
    state.open_streams, state.open_count, state.next_search = {}, 0, 32
    state.files_by_stream = base.setmetatable({}, { __mode = "kv" })
  end
  local opened = vm.newFile(state.file_metatable, stream)
  state.files_by_stream[stream] = opened
  state.open_streams[stream], state.open_count = true, state.open_count + 1
  if state.open_count > state.next_search then
    closeLostFiles()
  end
  return opened
end

--- Gives the host's handle, or a failure.
---@param request table
function openHandle(request)
  local too_many_open_files = 24
  local handle, reason, number, is_denied = askHost("files", "open", request)
  if number == too_many_open_files then
    vm.collect()
    closeLostFiles()
    return askHost("files", "open", request)
  end
  return handle, reason, number, is_denied
end
