-- exit: 1
local _ <close> = setmetatable({}, { __close = function() print "closed" end }) --> closed
print(pcall(os.exit, false, true))
