-- flags: --sandbox --allow-read . --allow-write .
local function write_and_lose()
  assert(io.open("lost.txt", "w")):write "never closed"
end
write_and_lose()
collectgarbage()
print(io.lines "lost.txt"()) --> never closed

-- A sandbox may have 128 open.
local read = 0
for _ = 1, 200 do
  read = read + #assert(io.open "lost.txt"):read "a"
end
print(read) --> 2400
