local grid, cells = {}, {}

function grid.paint(first, last, colour)
  for index = first, last do cells[index] = colour end
end

function grid.sum()
  local sum = 0
  for _, colour in ipairs(cells) do sum = sum + colour end
  return sum
end

return grid
