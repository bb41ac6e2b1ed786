local text = utf8.char(97, 233, 8364, 128512)
print(text, #text, utf8.len(text), utf8.len(text, 3)) --> aé€😀	10	4	nil	3
print(utf8.codepoint(text, 1, -1)) --> 97	233	8364	128512
print(utf8.offset(text, 3), utf8.offset(text, -1), utf8.offset(text, 0, 5), utf8.offset(text, 6)) --> 4	7	4	nil
for position, code in utf8.codes "aé" do
  print(position, code)
end
--> 1	97
--> 2	233
print(text:gsub(utf8.charpattern, "%0.")) --> a.é.€.😀.	4

print(utf8.len "\xC0\x80", utf8.len "\u{10FFFF}", utf8.len "\u{110000}", utf8.len("\u{D800}", 1, -1, true))
--> nil	1	nil	1
print(#utf8.char(0x7FFFFFFF), pcall(utf8.char, 0x80000000))
--> 6	false	bad argument #1 to 'utf8.char' (value out of range)
print(pcall(utf8.codepoint, "\xFF")) --> false	invalid UTF-8 code
print(pcall(utf8.offset, text, 1, 3)) --> false	initial position is a continuation byte
