local kept = {}
local by_key, by_item = setmetatable({}, { __mode = "k" }), setmetatable({}, { __mode = "v" })
local function fill()
  local key = {}
  by_key[kept], by_key[key] = "kept", { key }
  by_item.kept, by_item.lost, by_item.text = kept, {}, ("text"):rep(4)
end
fill()
collectgarbage()
print(by_key[kept], next(by_key, (next(by_key))), by_item.kept == kept, by_item.lost, by_item.text)
--> kept	nil	true	nil	texttexttexttext

-- They are cleared in time even if all garbage dies young.
fill()
local bytes = 0
while by_item.lost and bytes < 1e8 do
  bytes = bytes + #("x"):rep(1000)
end
print(by_item.lost) --> nil
