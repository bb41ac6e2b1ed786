-- Integers wrap, floats do not, and each operator says which it gives.
print(7 // 2, -7 // 2, 7 % -2, -7 % 2, 7.0 // 2, 7 / 2, 6 / 2, 2 ^ 10) --> 3	-4	-1	1	3.0	3.5	3.0	1024.0
print(math.maxinteger + 1 == math.mininteger, math.mininteger // -1, math.mininteger % -1)
--> true	-9223372036854775808	0
print((1 << 62) - 1 + 1, (1 << 62) * 2, -(1 << 62) - 1)
--> 4611686018427387904	-9223372036854775808	-4611686018427387905
print(9223372036854775807, 9223372036854775808, 0xFFFFFFFFFFFFFFFF, 0x.8p1, 3e2)
--> 9223372036854775807	9.2233720368548e+18	-1	1.0	300.0
print(1e14, 1e15, 123456789012345.0, 0.1, 1 / 3, -0.0, 1e100, 2 ^ -1074)
--> 1e+14	1e+15	1.2345678901234e+14	0.1	0.33333333333333	-0.0	1e+100	4.9406564584125e-324
print(1 // 0.0, -1 // 0.0, 5.5 % -2, -1 % math.huge, 0 / 0 == 0 / 0) --> inf	-inf	-0.5	inf	false
print(5 & 3, 5 | 3, 5 ~ 3, ~5, 1 << 63, 1 << 64, -1 >> 1, 1 << -1, 2.0 | 1)
--> 1	7	6	-6	-9223372036854775808	0	9223372036854775807	0	3

-- A comparison is exact, even where a float cannot hold the integer.
print((1 << 53) + 1 > 2 ^ 53, math.maxinteger < 2 ^ 63, math.maxinteger + 0.0 == math.maxinteger) --> true	true	false

-- Strings and numbers stand for each other in arithmetic and in `..`.
print("10" + 5, "3.0" * 2, " 0x10 " // 1, -"2", 1 .. 2, 1.5 .. "", "10" == 10) --> 15	6.0	16	-2	12	1.5	false
print(tonumber "1e1", tonumber "5.", tonumber "1e", tonumber "", tonumber "inf", tonumber "1 2")
--> 10.0	5.0	nil	nil	nil	nil
print(tonumber("zz", 36), tonumber("-11", 2), tonumber("8", 8), tonumber(nil)) --> 1295	-3	nil	nil

-- A float that is a whole number is the same key as the integer.
local keyed = { [1.0] = "one", [2 ^ 53] = "large" }
print(keyed[1], keyed[1 << 53], math.type(next(keyed))) --> one	large	integer
