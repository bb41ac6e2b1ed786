%% An image can name only what is exported, and a copy of `Stream` would conflict with it.
'export'('OpenModule': open(stream:Stream file:File text:Lines socket:Socket pipe:Pipe))
