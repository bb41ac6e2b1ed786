print(("hello world"):find "wor") --> 7	9
print(("a.b"):find(".", 1, true), ("abc"):find("b", -1), ("abc"):find("", 4), ("abc"):find("", 5)) --> 2	nil	4	nil
print(("key = value"):find "(%w+)%s*=%s*(%w+)") --> 1	11	key	value
print(("  trim  "):match "^%s*(.-)%s*$", ("2024-01-15"):match "(%d+)-(%d+)-(%d+)") --> trim	2024	01	15
print(("<a><b>"):match "<(.*)>", ("<a><b>"):match "<(.-)>", ("color"):match "colou?r", ("abc"):match "()b()")
--> a><b	a	color	2	3
print(("f(a(b)c)d"):match "%b()", ("say 'it' now"):match "(['\"])(.-)%1") --> (a(b)c)	'	it
print(("a]-^"):match "[]^-]+", ("x_1 y"):match "[%w_]+", ("abc1"):match "[^a-c]", ("a$b"):match "a$b")
--> ]-^	x_1	1	a$b
for _, class in ipairs { "a", "c", "d", "g", "l", "p", "s", "u", "w", "x", "W" } do
  local count = 0
  for code = 0, 255 do
    count = count + (string.char(code):find("%" .. class) and 1 or 0)
  end
  print(class, count)
end
--> a	52
--> c	33
--> d	10
--> g	94
--> l	26
--> p	32
--> s	6
--> u	26
--> w	62
--> x	22
--> W	194

for key, value in ("a=1, b=2, c=3"):gmatch("(%w)=(%w)", 2) do
  print(key, value)
end
--> b	2
--> c	3
local words = ("ab"):gmatch "%a*"
print(words(), select("#", words())) --> ab	0

print(("abc"):gsub("", "-")) --> -a-b-c-	4
print(("a b c"):gsub("%a*", "<%0>", 2)) --> <a> <b> c	2
print(("aaa"):gsub("^a", "%%")) --> %aa	1
print(("ab cd"):gsub("(%a)(%a)", "%2%1")) --> ba dc	2
print(("THE (quick) fox"):gsub("%f[%a]%a", "()")) --> ()HE (()uick) ()ox	3
print(("$a $b $c"):gsub("%$(%a)", { a = 1.5, b = false })) --> 1.5 $b $c	3
print(("$a $b"):gsub("%$(%a)", setmetatable({}, { __index = function(_, key) return key:upper() end }))) --> A B	2
print(("a1b2"):gsub("()(%d)", function(position, digit) return position > 2 and digit * 2 end)) --> a1b4	2
print(("aaa"):gsub("^a", string.upper)) --> Aaa	1

for _, pattern in ipairs { "[a", "%", "(a", "a)", "%1", "%f", "%b" } do
  print(pcall(string.match, "a", pattern))
end
--> false	malformed pattern (missing ']')
--> false	malformed pattern (ends with '%')
--> false	unfinished capture
--> false	invalid pattern capture
--> false	invalid capture index %1
--> false	missing '[' after '%f' in pattern
--> false	malformed pattern (missing arguments to '%b')
print(pcall(string.gsub, "a", "a", "%2")) --> false	invalid capture index %2
print(pcall(string.gsub, "a", "a", "%")) --> false	invalid use of '%' in replacement string
print(pcall(string.gsub, "a", "a", { a = true })) --> false	invalid replacement value (a boolean)

print(select("#", ("a"):match(("()"):rep(32)))) --> 32
print(pcall(string.match, "a", ("()"):rep(33))) --> false	too many captures
print(#("a"):rep(300):match(("a?"):rep(199))) --> 199
print(pcall(string.match, ("a"):rep(300), ("a?"):rep(201))) --> false	pattern too complex
