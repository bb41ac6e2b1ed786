local leap_day = 951827696
print(os.date("!%c|%x|%X|%D|%F|%r|%R", leap_day))
--> Tue Feb 29 12:34:56 2000|02/29/00|12:34:56|02/29/00|2000-02-29|12:34:56 PM|12:34
print(os.date("!%A %B %C %e %j %u %w %y %z %Z %% %Ey %Od", 0))
--> Thursday January 19  1 001 4 4 70 +0000 GMT % 70 01
for _, time in ipairs { 1609459200, 1735516800, -86401 } do
  print(os.date("!%F %G-W%V %g %U %W %I%p", time))
end
--> 2021-01-01 2020-W53 20 00 00 12AM
--> 2024-12-30 2025-W01 25 52 53 12AM
--> 1969-12-30 1970-W01 70 52 52 11PM
local date = os.date("!*t", leap_day)
print(date.year, date.month, date.day, date.yday, date.wday, date.isdst) --> 2000	2	29	60	3	false

-- These hold in any zone.
print(os.time(os.date("*t", leap_day)) == leap_day) --> true
date = { year = 2023, month = 14, day = 0, hour = "36", sec = -1 }
os.time(date)
print(date.year, date.month, date.day, date.hour, date.min, date.sec, date.yday) --> 2024	2	1	11	59	59	32
print(os.difftime(os.time { year = 2001, month = 1, day = 2 }, os.time { year = 2001, month = 1, day = 1 })) --> 86400.0
print(math.type(os.time()), math.type(os.clock())) --> integer	float

print(pcall(os.date, "%Ez!")) --> false	bad argument #1 to 'os.date' (invalid conversion specifier '%Ez!')
print(pcall(os.date, "%Y", 1 << 60)) --> false	date result cannot be represented in this installation
print(pcall(os.time, { year = 2000, month = 1 })) --> false	field 'day' missing in date table
print(pcall(os.time, { year = 2000, month = 1.5, day = 1 })) --> false	field 'month' is not an integer
print(pcall(os.time, { year = 1 << 40, month = 1, day = 1 })) --> false	field 'year' is out-of-bound
print(os.setlocale(), os.setlocale("C", "time"), os.setlocale "xx_XX") --> C	C	nil
