print(#{ 1, 2, nil, 4 }, #{ 1, nil, 3, nil }, #{ 1, nil, nil }, #{ nil }, #{ n = 1 }, #table.pack(nil, 2))
--> 4	3	1	0	0	2
local list = { 1, 2, 3 }
list[5] = 5
print(#list) --> 3
list[4] = 4
print(#list) --> 5
list[5], list[4] = nil, nil
print(#list) --> 3
