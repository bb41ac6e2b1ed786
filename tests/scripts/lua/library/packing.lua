---@return string
local function hex(...)
  return (string.pack(...):gsub(".", function(byte) return ("%02x"):format(byte:byte()) end))
end
print(hex("<i2>i2", 1, 1), hex("bB", -1, 255), hex(">i9", -2), hex(">f", 1), hex("!4bi4", 1, 2))
--> 01000001	ffff	fffffffffffffffffe	3f800000	0100000002000000
print(hex("z", "ab"), hex("s1", "ab"), hex("c3x", "a"), string.packsize "!bXi8h") --> 616200	026162	61000000	10
print(string.unpack("<hzs2d", string.pack("<hzs2d", -2, "a", "bc", 0.1))) --> -2	a	bc	0.1	17
print(string.unpack("B", "abc", -1)) --> 99	4

print(hex("i1", 127), hex("i1", -128), pcall(string.pack, "i1", 128))
--> 7f	80	false	bad argument #2 to 'string.pack' (integer overflow)
print(string.packsize "i16", pcall(string.packsize, "i17")) --> 16	false	integral size (17) out of limits [1,16]
print(pcall(string.pack, "B", -1)) --> false	bad argument #2 to 'string.pack' (unsigned overflow)
print(pcall(string.unpack, "i4", "abc")) --> false	bad argument #2 to 'string.unpack' (data string too short)
print(pcall(string.unpack, "<i9", ("\1"):rep(9))) --> false	9-byte integer does not fit into Lua Integer
print(pcall(string.packsize, "z")) --> false	bad argument #1 to 'string.packsize' (variable-length format)
