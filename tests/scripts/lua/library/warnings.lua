-- stderr: Lua warning: two parts
warn "unseen"
warn "@on"
print(select("#", warn("two ", "parts")), pcall(warn, {}))
--> 0	false	bad argument #1 to 'warn' (string expected, got table)
