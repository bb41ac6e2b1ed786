-- This script names few of the library's tables, so the others are made only when other code could see them.
-- luacheck: ignore 121 122 142
os = nil
print(("x"):rep(2), require "ozk" == require "ozk", table.concat { 1, 2 }) --> xx	true	12
table.mine = true
print(load "return os, math.pi, table.mine, _G.arg[-1], package.loaded.ozk == ..."(require "ozk"))
--> nil	3.1415926535898	true	ozk	true
print(require("i" .. "o").type(1), type(require("o" .. "s"))) --> nil	table
