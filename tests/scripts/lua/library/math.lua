print(math.floor(-3.5), math.ceil(-3.5), math.floor(1e100), math.floor "2.5", math.abs(-2), math.abs(-0.0))
--> -4	-3	1e+100	2	2	0.0
print(math.fmod(-7, 2), math.fmod(7, -2.0), math.fmod(math.mininteger, -1), pcall(math.fmod, 1, 0))
--> -1	1.0	0	false	bad argument #2 to 'math.fmod' (zero)
print(math.modf(-3.5)) --> -3	-0.5
print(math.modf(math.huge)) --> inf	0.0
print(math.max(1, 2.5, 2), math.min(1, 1.0), math.max("a", "b"), pcall(math.max))
--> 2.5	1	b	false	bad argument #1 to 'math.max' (value expected)
print(math.tointeger(3.0), math.tointeger(3.5), math.type(1), math.type(1.0), math.type "1", math.ult(1, -1))
--> 3	nil	integer	float	nil	true
print(math.sqrt(16), math.log(8, 2), math.log(1000, 10), math.log(math.exp(2)), math.deg(math.pi), math.rad(90))
--> 4.0	3.0	3.0	2.0	180.0	1.5707963267949
print(math.sin(0), math.cos(0), math.tan(1), math.asin(1), math.acos(1), math.atan(1), math.atan(1, -1))
--> 0.0	1.0	1.5574077246549	1.5707963267949	0.0	0.78539816339745	2.3561944901923

-- A seed gives the numbers that it gives in Lua's own, wherever the program is restored.
math.randomseed(42)
print(math.random(), math.random(100), math.random(-5, 5), math.random(0))
--> 0.93081217803957	50	0	-7059243630996204619
local first, second = math.randomseed()
local drawn = math.random(1 << 60)
math.randomseed(first, second)
print(math.random(1 << 60) == drawn, math.random(3, 3), pcall(math.random, 2, 1))
--> true	3	false	bad argument #1 to 'math.random' (interval is empty)
