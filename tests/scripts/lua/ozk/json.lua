local ozk = require "ozk"
local encode, decode = ozk.json.encode, ozk.json.decode

print(encode { b = { 1, 2.0, "é\n" }, a = true, [3] = {} }) --> {"3":{},"a":true,"b":[1,2.0,"é\n"]}
print(encode(nil), encode {}, encode(ozk.array()), encode { ozk.null, { a = ozk.null } }) --> null	{}	[]	[null,{"a":null}]
print(encode { 1, nil, 3 }, encode(ozk.array { 1, nil, 3 })) --> {"1":1,"3":3}	[1,null,3]
print(encode { "nil", "", { 104, 105 }, math.mininteger }) --> ["nil","",[104,105],-9223372036854775808]

local text = '{"":1,"a":null,"b":[null,[],{}],"nil":9223372036854775807}'
local value = decode(text)
print(value.a, #value.b, value.b[1] == ozk.null, value["nil"], encode(value) == text) --> nil	3	true	9223372036854775807	true
value.a = 1.5
print(encode(value):match '"a":[^,]*') --> "a":1.5
print(decode "1", decode "1.0", decode "18446744073709551616", decode "null") --> 1	1.0	1.844674407371e+19	nil

local function refusal(...)
  print((select(2, pcall(...))))
end
local loop = { inner = {} }
loop.inner[1] = loop
refusal(encode, loop) --> a table that contains itself has no form in JSON (at .inner[1])
refusal(encode, { ["a b"] = { print } }) --> a function has no form in JSON (at ["a b"][1])
refusal(encode, { [0.5] = 1 }) --> a key that is a float has no form in JSON (at [0.5])
refusal(encode, { [7] = 1, ["7"] = 2 }) --> a key that is both an integer and a string has no form in JSON (at ["7"])
print(encode { [7] = 1, ["07"] = 2 }) --> {"7":1,"07":2}
refusal(encode, { "\255" }) --> a string that is not UTF-8 has no form in JSON (at [1])
refusal(encode, 1 / 0) --> a number that is not finite has no form in JSON
refusal(encode, ozk.array { x = 1 }) --> an array with a key that is not a positive integer has no form in JSON
refusal(decode, "[1,") --> bad JSON at line 1, column 4: expected a value

local nested = {}
for _ = 2, 1000 do
  nested = { nested }
end
print(#encode(nested), #encode(decode(encode(nested)))) --> 2000	2000
refusal(encode, { nested })
--> a table that nests more than 1000 levels deep has no form in JSON (at [1][1][1][1][1][1][1][1]...)
