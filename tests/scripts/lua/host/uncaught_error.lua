-- exit: 1
-- stderr: uncaught_error.lua:6: no tea
-- stderr: in brew
-- stderr: the library, in string.gsub
local function brew()
  error "no tea"
end
print "before" --> before
string.gsub("a", "a", brew)
print "after"
