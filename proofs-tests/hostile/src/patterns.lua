-- Gives three strings to each function that reads a little language. Each may refuse them, but
-- those that do the same work in different ways must agree. It prints whether the pattern matches.

local pattern, subject, replacement = ...

pcall(string.gsub, subject, pattern, replacement)
pcall(string.format, pattern, subject, 1, 2.5, replacement)
pcall(string.pack, pattern, 1, subject, -1, replacement)
pcall(string.packsize, pattern)
pcall(string.unpack, pattern, subject)
pcall(utf8.len, subject)

---@param first string|integer
---@return string
local function bracket(first)
  return "<" .. first .. ">"
end

local is_valid, result, count = pcall(string.gsub, subject, pattern, bracket)
if not is_valid then
  return
end
assert(result == subject:gsub(pattern, "<%1>"))
assert(subject == subject:gsub(pattern, "%0"))
assert((subject:match(pattern) ~= nil) == (count > 0))
if pattern:sub(1, 1) ~= "^" then
  for _ in subject:gmatch(pattern) do
    count = count - 1
  end
  assert(count == 0)
end
print(subject:match(pattern) ~= nil)
