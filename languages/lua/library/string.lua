-- What `string` leaves to Lua, since it calls back or makes a function.

---@return function
function string.gmatch(...)
  local search = vm.newSearch(...)
  return function()
    return vm.spread(vm.nextMatch(search))
  end
end

---@param replacement function|table
---@param is_table boolean
---@param most integer
---@return string, integer
function substituteByCalls(search, replacement, is_table, most)
  vm.role "innerBarrier"
  local pieces, count = {}, 0
  while count < most do
    local captures = vm.nextMatch(search)
    if vm.count(captures) == 0 then
      break
    end
    local value
    if is_table then
      value = replacement[vm.nth(captures, 0)]
    else
      value = replacement(vm.spread(captures))
    end
    count = count + 1
    pieces[count] = vm.replacedPiece(search, value)
  end
  pieces[count + 1] = vm.lastPiece(search)
  return table.concat(pieces), count
end

---@return string
local function format_converted(...)
  return vm.formatConverted(...)
end

---@param positions integer[] Those of the arguments that have a `__tostring`.
---@return string
function formatByMetamethods(positions, ...)
  local arguments = table.pack(...)
  for index = 1, #positions do
    local position = positions[index]
    arguments[position] = base.tostring(arguments[position])
  end
  return format_converted(table.unpack(arguments, 1, arguments.n))
end
