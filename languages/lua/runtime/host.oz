%% What Lua's library asks of the host and of Oz.

'export'(luaHost: luaHost(delay:Delay))
