-- Quicksort around the median of three. It makes the comparisons that Lua's own makes, in that
-- order, since programs print the order in which it leaves the items that tie.

---@return boolean
local function is_less(a, b)
  return a < b
end

--- Swaps the two items if they are out of order, and says whether they were.
---@param first integer
---@param second integer
---@param precedes function
---@return boolean
local function order_pair(list, first, second, precedes)
  local a, b = list[first], list[second]
  if precedes(b, a) then
    list[first], list[second] = b, a
    return true
  end
  return false
end

--- The items at the two ends are on their proper sides of the pivot, so they stop the scans of any true order.
---@param low integer
---@param middle integer The place of the pivot.
---@param high integer
---@param precedes function
---@return integer place Where the pivot has come to.
local function split(list, low, middle, high, precedes)
  local pivot, parked = list[middle], high - 1
  list[middle], list[parked] = list[parked], pivot
  local left, right = low, parked
  while true do
    left = left + 1
    local large = list[left]
    while precedes(large, pivot) do
      if left == parked then
        vm.fail("invalid order function for sorting")
      end
      left = left + 1
      large = list[left]
    end
    right = right - 1
    local small = list[right]
    while precedes(pivot, small) do
      if right < left then
        vm.fail("invalid order function for sorting")
      end
      right = right - 1
      small = list[right]
    end
    if right < left then
      list[left], list[parked] = pivot, large
      return left
    end
    list[left], list[right] = small, large
  end
end

---@param low integer
---@param high integer
---@param precedes function
---@param scatter? integer Once the middle has made a poor pivot, this picks one near it.
local function sort_range(list, low, high, precedes, scatter)
  while low < high do
    order_pair(list, low, high, precedes)
    local span = high - low
    if span == 1 then
      return
    end
    local middle = (low + high) // 2
    if scatter and span >= 100 then
      middle = low + span // 4 + scatter % (span // 2)
    end
    if not order_pair(list, low, middle, precedes) then
      order_pair(list, middle, high, precedes)
    end
    if span == 2 then
      return
    end
    local place = split(list, low, middle, high, precedes)
    -- Only the shorter side takes a call, which keeps the stack low.
    if place - low < high - place then
      sort_range(list, low, place - 1, precedes, scatter)
      low = place + 1
    else
      sort_range(list, place + 1, high, precedes, scatter)
      high = place - 1
    end
    if (high - low) // 128 > span - (high - low) - 1 then
      scatter = ((scatter or span) * 1103515245 + 12345) % 0x7FFFFFFF
    end
  end
end

---@param precedes? function
function sortItems(list, precedes)
  vm.role "innerBarrier"
  local length = vm.checkLength(#list)
  if length <= 1 then
    return
  elseif length >= 0x7FFFFFFF then
    vm.badArgument(1, "array too big")
  elseif precedes ~= nil then
    vm.checkType(precedes, 2, "function")
  end
  sort_range(list, 1, length, precedes or is_less, nil)
end
