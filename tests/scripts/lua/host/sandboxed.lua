-- flags: --sandbox
print(io.open "notes.txt") --> nil	notes.txt: Permission denied by the sandbox	13
print(io.open("notes.txt", "w")) --> nil	notes.txt: Permission denied by the sandbox	13
print(os.remove "notes.txt") --> nil	notes.txt: Permission denied by the sandbox	13
print(os.rename("a", "b")) --> nil	Permission denied by the sandbox	13
print(io.read()) --> nil	Permission denied by the sandbox	13
print(pcall(os.tmpname)) --> false	unable to generate a unique filename (Permission denied by the sandbox)
print(os.getenv "PATH", os.date("%H %Z", 0)) --> nil	00 UTC
print(select(2, pcall(require, "require.shelf.tea")):match "[^\t]*sandbox[^\n]*")
--> (the sandbox has no grant to read some of those)
print(os.execute(), pcall(os.execute, "ls")) --> false	false	'os.execute' is not available: ozk starts no processes
print(pcall(io.popen, "ls")) --> false	'io.popen' is not available: ozk starts no processes
