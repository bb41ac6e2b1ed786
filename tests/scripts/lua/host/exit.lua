-- exit: 3
local _ <close> = setmetatable({}, { __close = function() print "not closed" end })
io.write "said\n" --> said
print(pcall(os.exit, 3))
