-- The functions of `table` for any list, whatever its metamethods.

function insertItem(list, ...)
  local past_end = vm.checkLength(#list) + 1
  if vm.count(...) == 1 then
    list[past_end] = ...
    return
  elseif vm.count(...) ~= 2 then
    vm.fail("wrong number of arguments to 'insert'")
  end
  local position, item = ...
  position = vm.checkInteger(position, 2)
  if not math.ult(position - 1, past_end) then
    vm.badArgument(2, "position out of bounds")
  end
  if position < past_end then
    for index = past_end, position + 1, -1 do
      list[index] = list[index - 1]
    end
  end
  list[position] = item
end

---@param position? integer
function removeItem(list, position)
  local length = vm.checkLength(#list)
  position = position == nil and length or vm.checkInteger(position, 2)
  if position ~= length and math.ult(length, position - 1) then
    vm.badArgument(2, "position out of bounds")
  end
  local item = list[position]
  while position < length do
    list[position] = list[position + 1]
    position = position + 1
  end
  list[position] = nil
  return item
end

---@param separator string
---@param first integer
---@param last? integer
---@return string
function concatenateItems(list, separator, first, last)
  local length = vm.checkLength(#list)
  local items = {}
  for index = first, last == nil and length or vm.checkInteger(last, 4) do
    items[#items + 1] = vm.checkJoinable(list[index], index)
  end
  return table.concat(items, separator)
end

---@param first integer
---@param last? integer
function unpackItems(list, first, last)
  last = last == nil and vm.checkLength(#list) or vm.checkInteger(last, 3)
  local items, count = {}, vm.countToUnpack(first, last)
  for index = 1, count do
    items[index] = list[first + index - 1]
  end
  return table.unpack(items, 1, count)
end

---@param first integer
---@param last integer
---@param target integer
function moveItems(source, first, last, target, destination)
  local shift = target - first
  if first < target and target <= last and source == destination then
    -- From the front, it would write over items that it has yet to read.
    for index = last, first, -1 do
      destination[index + shift] = source[index]
    end
  else
    for index = first, last do
      destination[index + shift] = source[index]
    end
  end
  return destination
end
