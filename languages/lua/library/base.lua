-- The basic functions that call back.

---@param method function
---@return string
function textByMetamethod(method, value)
  local text = method(value)
  local kind = base.type(text)
  if kind ~= "string" and kind ~= "number" then
    vm.fail("'__tostring' must return a string")
  end
  return text .. ""
end

function base.print(...)
  vm.writeToConsole("output", vm.lineToPrint(...))
end

--- Writes each text before it asks for the next, since a `__tostring` may print too.
---@return string rest What is left to write.
function printByMetamethods(...)
  for index = 0, vm.count(...) - 1 do
    local text = base.tostring(vm.nth(..., index))
    vm.writeToConsole("output", index > 0 and "\t" .. text or text)
  end
  return "\n"
end

function base.warn(...)
  local line = vm.lineToWarn(...)
  if line then
    vm.writeToConsole("error", line)
  end
end

---@param reader function
---@return string
local function read_pieces(reader)
  local pieces = {}
  while true do
    local piece = reader()
    if piece == nil or piece == "" then
      return table.concat(pieces)
    elseif base.type(piece) ~= "string" and base.type(piece) ~= "number" then
      base.error("reader function must return a string", 0)
    end
    pieces[#pieces + 1] = piece
  end
end

---@param chunk string|function
---@param name? string
---@param mode? string
function base.load(chunk, name, mode, ...)
  local source = chunk
  if base.type(chunk) == "function" then
    local was_read
    was_read, source = base.pcall(read_pieces, chunk)
    if not was_read then
      return nil, source
    end
    name = name or "=(load)"
  elseif base.type(chunk) == "string" or base.type(chunk) == "number" then
    source = chunk .. ""
  else
    vm.checkType(chunk, 1, "function")
  end
  local refusal = vm.refusalToLoad(source, mode == nil and "bt" or vm.checkString(mode, 3))
  if refusal then
    return nil, refusal
  end
  local maker, problem = vm.compile(source, name == nil and source or vm.checkString(name, 2))
  if not maker then
    return nil, problem
  end
  if vm.count(...) > 0 then
    return maker((...))
  end
  return maker(globals())
end

--- The collector runs by itself and has one way of working, so most options only get their usual answers.
---@param option? string
function base.collectgarbage(option, setting)
  option = option == nil and "collect" or vm.checkString(option, 1)
  local state = vm.state()
  if option == "collect" or option == "step" then
    vm.collect()
    closeLostFiles()
    return option == "step" or 0
  elseif option == "count" then
    return vm.bytesInUse() / 1024
  elseif option == "stop" or option == "restart" then
    state.collector_is_stopped = option == "stop"
    return 0
  elseif option == "isrunning" then
    return not state.collector_is_stopped
  elseif option == "incremental" or option == "generational" then
    local former = state.collector_mode or "incremental"
    state.collector_mode = option
    return former
  elseif option == "setpause" or option == "setstepmul" then
    local former = state[option] or option == "setpause" and 200 or 100
    state[option] = vm.checkInteger(setting or 0, 2)
    return former
  end
  vm.badArgument(1, "invalid option '" .. option .. "'")
end
