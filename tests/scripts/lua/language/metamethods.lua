local named = {}
for event in ("add sub mul div mod pow idiv band bor bxor shl shr unm bnot len concat call"):gmatch "%a+" do
  named["__" .. event] = function()
    return event
  end
end
local it = setmetatable({}, named)
print(it + 1, 1 - it, it * it, it / 1, it % 1, it ^ 1, it // 1, "2" + it) --> add	sub	mul	div	mod	pow	idiv	add
print(it & 1, 1 | it, it ~ 1.5, it << 1, it >> 1, -it, ~it, #it, "a" .. "b" .. it, it())
--> band	bor	bxor	shl	shr	unm	bnot	len	aconcat	call

local Version = { __name = "Version" }
Version.__eq = function(a, b)
  return a.number == b.number and "yes"
end
Version.__lt = function(a, b)
  return a.number < b.number
end
local one, other, two =
  setmetatable({ number = 1 }, Version), setmetatable({ number = 1 }, Version), setmetatable({ number = 2 }, Version)
print(one == other, one ~= two, rawequal(one, other), one < two, one > two) --> true	true	false	true	false
-- Without `__le`, `__lt` decides.
print(one <= other, two <= one, tostring(one):match "^Version: ") --> true	false	Version: 

local base = setmetatable({}, {
  __index = function(_, key)
    return key .. "?"
  end,
})
local store = {}
local derived = setmetatable({ own = 1 }, { __index = base, __newindex = store, __metatable = "locked" })
derived.own, derived.new = 2, 3
print(derived.own, derived.new, store.new, rawget(derived, "new")) --> 2	new?	3	nil
print(getmetatable(derived), pcall(setmetatable, derived, {})) --> locked	false	cannot change a protected metatable

local proxy = setmetatable({}, {
  __pairs = function()
    return ipairs { "a" }
  end,
})
for key, item in pairs(proxy) do
  print(key, item) --> 1	a
end
