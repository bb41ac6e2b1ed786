local s = "hello"
print(s:sub(2, 4), s:sub(-3), s:sub(0), s:sub(math.mininteger, math.maxinteger), #s:sub(4, 2), #s:sub(1, -6))
--> ell	llo	hello	hello	0	0
print(s:byte(), s:byte(-1), select("#", s:byte(6)), s:byte(2, 3)) --> 104	111	0	101	108
print(string.char(104, 105), #string.char(), pcall(string.char, 256))
--> hi	0	false	bad argument #1 to 'string.char' (value out of range)
print(("aZ1é"):upper(), ("aZ1"):lower(), s:reverse(), string.len(1234), ("a\0b"):len()) --> AZ1é	az1	olleh	4	3
print(s:rep(2), s:rep(3, ", "), #s:rep(0), #s:rep(-1), #(""):rep(1000)) --> hellohello	hello, hello, hello	0	0	0
print(pcall(string.rep, "ab", 1 << 30)) --> false	resulting string too large
print("a" < "b", "a" < "ab", "Z" < "a", "a\0b" < "a\0c") --> true	true	true	true
print("\65\x42\u{43}\z
       D", [==[
]]]==]) --> ABCD	]]

-- A call gives fewer than a million results.
print(select("#", ("x"):rep(999900):byte(1, -1))) --> 999900
print(pcall(string.byte, ("x"):rep(1000000), 1, -1)) --> false	stack overflow (string slice too long)
