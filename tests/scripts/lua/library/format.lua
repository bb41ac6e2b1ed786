print(("%d|%5d|%-5d|%05d|%+d|% d|%.3d|%i"):format(1, 2, 3, -4, 5, 6, 7, 8.0)) --> 1|    2|3    |-0004|+5| 6|007|8
print(("%x|%X|%#x|%o|%#o|%c|%%|%x"):format(255, 255, 255, 8, 8, 65, -1)) --> ff|FF|0xff|10|010|A|%|ffffffffffffffff
print(("%f|%.2f|%8.3f|%-8.1f|%08.2f|%.0f|%.0f|%#.0f"):format(1.5, 2.675, 3, 4, -5, 0.5, 1.5, 2))
--> 1.500000|2.67|   3.000|4.0     |-0005.00|0|2|2.
print(("%e|%.2E|%g|%g|%g|%g|%#g|%.3G"):format(1234.5, 1e-10, 1e5, 1e6, 1e-4, 1e-5, 1, 1e20))
--> 1.234500e+03|1.00E-10|100000|1e+06|0.0001|1e-05|1.00000|1E+20
print(("%a|%a|%.1a|%A|%a"):format(1, 0.1, 1.97, 255.5, 5e-324))
--> 0x1p+0|0x1.999999999999ap-4|0x2.0p+0|0X1.FFP+7|0x0.0000000000001p-1022
print(("%f|%05f|%+g"):format(math.huge, -math.huge, math.huge)) --> inf| -inf|+inf
print(("%s|%5s|%-5s|%5.2s|%s|%s|%s"):format("a", "b", "c", "def", nil, true, 1.0))
--> a|    b|c    |   de|nil|true|1.0
print(("%q"):format 'a"\\\0001\r') --> "a\"\\\0001\13"
print(("%q %q %q %q %q"):format(1, 0.5, math.mininteger, math.huge, nil)) --> 1 0x1p-1 0x8000000000000000 1e9999 nil

local point = setmetatable({}, { __tostring = function() return "point" end })
print(("%s|%d|%7s|%.2s"):format(point, 1, point, point)) --> point|1|  point|po
print(("%p"):format(point) == ("%p"):format(point), ("%p"):format {} == ("%p"):format(point), ("%p"):format(1))
--> true	false	(null)

print(#("%99d"):format(1), pcall(string.format, "%100d", 1)) --> 99	false	invalid conversion specification: '%100d'
print(#("%.99f"):format(1), pcall(string.format, "%.100f", 1))
--> 101	false	invalid conversion specification: '%.100f'
print(pcall(string.format, "%y", 1)) --> false	invalid conversion '%y' to 'format'
print(pcall(string.format, "%d")) --> false	bad argument #2 to 'string.format' (no value)
print(pcall(string.format, "%d", 1.5))
--> false	bad argument #2 to 'string.format' (number has no integer representation)
print(pcall(string.format, "%q", {})) --> false	bad argument #2 to 'string.format' (value has no literal form)
