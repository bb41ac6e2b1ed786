%% Open.file: flags, modes, positions, text and bytes.
declare
proc {Try P}
   try {P}
   catch system(os(os Call Errno Why) ...) then {System.showInfo Call#' '#Errno#' '#Why}
   [] system(open(Reason _ _) ...) then {Show Reason}
   end
end
fun {Opened Path Flags} {New Open.file init(name:Path flags:Flags)} end
proc {Write Path Flags V} F = {Opened Path Flags} in {F write(vs:V)} {F close} end
fun {Read Path Flags}
   F = {Opened Path Flags}
in
   try {F read(list:$ size:all)} finally {F close} end
end

{Write a [write create] hello#' '#~1}
{Write a [write append] "!"}
{Write a [write] 'J'}
{System.showInfo {Read a [read]}}  % expect: Jello -1!
{Write a [write truncate append] abcdef}

F = {Opened a [read write]}
local Count in {Show {F read(list:$ tail:rest size:2 len:Count)}#Count} end  % expect: (97|98|rest)#2
{Show {F tell(offset:$)}}  % expect: 2
{F seek(whence:current offset:1)}
{Show {F write(vs:'D' len:$)}}  % expect: 1
{F flush}
{F seek(whence:'end' offset:~3)}
{System.showInfo {F read(list:$)}}  % expect: Def
{Show {F read(list:_ len:$)}}  % expect: 0
{F seek}
local Descriptor in
   {F getDesc(Descriptor _)}
   {Show {{New Open.file dOpen(Descriptor Descriptor)} read(list:$ size:1)}}  % expect: [97]
end
{Try proc {$} {F seek(offset:~1)} end}  % expect: lseek 22 Invalid offset
{Try proc {$} {F init(name:a)} end}  % expect: alreadyInitialized
{F close}
{F close}
{Try proc {$} {F read(list:_)} end}  % expect: alreadyClosed
{Show {F getDesc($ _)}}  % expect: false
{Show {{New Open.file init(url:'file:a')} read(list:$ size:1)}}  % expect: [97]

%% Text is UTF-8, and a size counts characters.
{Write text [write create] "é€"#{ByteString.make [0xE9 &x]}}
{Show {Read text [read binary]}}  % expect: [195 169 226 130 172 233 120]
{Try proc {$} {Read text [read text] _} end}
% expect: read 84 The byte 0xE9 at offset 5 is not UTF-8 text. Give init the right encoding, as in encoding:'windows-1252', or take plain bytes with the flag binary or read(bytes:B)
G = {Opened text [read]}
{Show {G read(list:$ size:2)}#{G tell(offset:$)}}  % expect: [233 8364]#5
{Show {G read(bytes:_ size:1 len:$)}#{G tell(offset:$)}}  % expect: 1#6
{G seek}
{Show {ByteString.toString {G read(bytes:$ size:3)}}}  % expect: [195 169 226]
{Write bytes [write create binary] [0 195 169 255]}
{Show {Read bytes [read binary]}}  % expect: [0 195 169 255]

%% More than the host gives at once.
Long = {ForThread 1 16 1 fun {$ T _} {Text.append T T} end "a€"}
{Write long [write create] Long}
{Show {Text.make {Read long [read]}} == Long}  % expect: true
{Show {{Opened long [read]} read(list:_ size:100000 len:$)}}  % expect: 100000

{Try proc {$} {Opened absent [read] _} end}  % expect: open 2 No such file or directory
{Try proc {$} {Opened a [write create exclude] _} end}  % expect: open 17 File exists
{Try proc {$} {Write a [read] x} end}  % expect: write 9 Bad file descriptor
{Try proc {$} {Read '.' [read] _} end}  % expect: read 21 Is a directory
{Try proc {$} {Opened a [scribble] _} end}  % expect: illegalFlags
{Try proc {$} {New Open.file init(name:a mode:mode(world:[read])) _} end}  % expect: illegalModes
{Try proc {$} {New Open.file init _} end}  % expect: nameOrUrl
{Try proc {$} {New Open.file init(url:a flags:[write]) _} end}  % expect: urlIsReadOnly
{Try proc {$} {New Open.file init(url:'ftp://localhost/a') _} end}
% expect: open 38 Only file: URLs are supported
{Try proc {$} {New Open.file read(list:_) _} end}  % expect: notInitialized
{Try proc {$} {New Open.pipe init(cmd:'true') _} end}
% expect: pipe 38 Starting or signalling a process is not supported

%% Many threads at once.
{ForAll {Map {List.number 1 50 1} fun {$ I} thread {Write shared [append create] x} I end end} Wait}
{Show {OS.stat shared}.size}  % expect: 50

%% Creating and truncating need no `write`.
{{Opened blank [create]} close}
{Show {OS.stat blank}.size#{Read shared [truncate]}}  % expect: 0#nil
