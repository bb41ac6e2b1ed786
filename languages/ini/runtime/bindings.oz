%% What bindings link to. `src/bindings.rs` gives the Java member that each stands in for.
%% All go through the host's gates, and each takes the list of its arguments.
%%
%% A handle is a `file` or an `address`, with a compact string; a `stream`, with an object of `Open`;
%% a `server`, with `Object#Port`; or a `socket`, with `Object#Peer`. Readers and writers are streams.
%%
%% Text is UTF-8, but for `writeBytes`, or UTF-16 if it is read after a byte-order mark. Other bytes are an error.

class TextFile from OpenModule.file OpenModule.text end
class TextSocket from OpenModule.socket OpenModule.text end

Backlog = 128

fun {Unwrap Kind X}
   case X
   of handle(!Kind Content) then Content
   [] handle(socket Object#_) andthen Kind == stream then Object
   else {Fail 'the binding expected a '#Kind#', and found '#{Brief X}} unit
   end
end

%% A file or an address, or a string that names one.
fun {Named X} case X of handle(_ Name) andthen {`Text.is` Name} then Name else {TextOf X} end end

fun {OpenStream Path Flags} handle(stream {New TextFile init(name:Path flags:Flags)}) end

%% `Open`'s remedy for bytes that are not text is of no use in INI, so only its cause is kept.
fun {Reading Read}
   {Pause}
   try {Read}
   catch system(os(os _ 84 Why) ...) then {Fail {`Text.split` Why '. '}.1#'. Convert the input to UTF-8'} unit
   end
end

fun {ReadLine Source}
   case {Reading fun {$} {Source getS($)} end} of false then unit [] Chars then {NewString Chars} end
end

%% As Java's `read`, it leaves the ends of lines as they are. `atEnd` reads ahead.
fun {ReadCode Source}
   {Reading fun {$} if {Source atEnd($)} then ~1 else {Source read(list:$ size:1)}.1 end end}
end

fun {ReadKeyboard} {ReadLine {Unwrap stream {OpenStream stdin [read]}}} end

fun {Write Target Virtual} {{Unwrap stream Target} write(vs:Virtual)} unit end

%% Gives `unit` if there is no such file.
fun {Status File}
   try {OS.stat {Named File}} catch system(os(...) ...) then unit end
end

fun {HasType File Type} case {Status File} of stat(type:!Type ...) then true else false end end

fun {Succeeds Action} try {Action} true catch system(os(...) ...) then false end end

fun {Listing Folder Make}
   if {HasType Folder dir} then {ListOf {Map {List.drop {OS.getDir {Named Folder}} 2} Make}} else unit end
end

fun {MakeFolder Path}
   Modes = ['S_IRUSR' 'S_IWUSR' 'S_IXUSR' 'S_IRGRP' 'S_IXGRP' 'S_IROTH' 'S_IXOTH']
in
   {Succeeds proc {$} {OS.mkDir Path Modes} end}
end

%% It starts from the inside, since a grant need not cover the outer folders.
fun {MakeFolders Parts}
   Path = {Text.join {Reverse Parts} '/'}
in
   {MakeFolder Path}
   orelse Parts.2 \= nil andthen {Status {NewString Path}} == unit
   andthen {MakeFolders Parts.2} andthen {MakeFolder Path}
end

fun {NewServer Number Options}
   Listener = {New TextSocket init}
   Where = case Options of [_ Address] then {Named Address} else '127.0.0.1' end
   Bound
in
   try
      {Listener bind(takePort:{Whole Number} host:Where port:Bound)}
      {Listener listen(backLog:case Options of Count|_ then {Whole Count} else Backlog end)}
   catch _ andthen {CloseAndRethrow Listener} then skip
   end
   handle(server Listener#Bound)
end

%% It is the guard of a `catch`, and gives false so that the exception goes on.
fun {CloseAndRethrow Object} {Object close} false end

fun {UrlEncoded Bytes}
   fun {Digit N} if N < 10 then &0 + N else &A + N - 10 end end
in
   {Concatenation
    {Map Bytes fun {$ B}
                  if B == 32 then "+"
                  elseif B < 128 andthen {`Char.isAlNum` B} orelse {Member B ".-*_"} then [B]
                  else [&% {Digit B div 16} {Digit B mod 16}]
                  end
               end}}
end

fun {UrlDecoded Bytes}
   case Bytes
   of &%|High|Low|Rest andthen {`Char.isXDigit` High} andthen {`Char.isXDigit` Low} then
      {`String.toInt` [&0 &x High Low]}|{UrlDecoded Rest}
   [] &%|_ then {Fail 'in a URL, two hexadecimal digits must follow `%`'} nil
   [] B|Rest then if B == &+ then 32 else B end|{UrlDecoded Rest}
   [] nil then nil
   end
end

%% Takes a string, with or without the name of an encoding.
fun {BytesOf X|Encodings}
   for Encoding in Encodings do
      if {Not {Member {`VirtualString.toAtom` {`Text.toLower` {TextOf Encoding}}} ['utf-8' utf8]}} then
         {Fail 'a URL can have only UTF-8, and not "'#{Brief Encoding}#'"'}
      end
   end
   {`ByteString.toString` {`Text.toBytes` {TextOf X}}}
end

Bindings = bindings(
   standardInput: fun {$ _} {OpenStream stdin [read]} end
   standardOutput: fun {$ _} {OpenStream stdout [write]} end
   standardError: fun {$ _} {OpenStream stderr [write]} end
   streamOf: fun {$ Inner|_} handle(stream {Unwrap stream Inner}) end
   readLine: fun {$ [Source]} {ReadLine {Unwrap stream Source}} end
   read: fun {$ [Source]} {ReadCode {Unwrap stream Source}} end
   print: fun {$ [Target X]} {Write Target {Printed X}} end
   println: fun {$ Target|Given} {Write Target {Concatenation {Map Given Printed}}#'\n'} end
   write: fun {$ [Target X]} {Write Target {Printed if {`Int.is` X} then {ToChar X} else X end}} end
   writeBytes: fun {$ [Target X]} {Write Target {`ByteString.make` {Printed X}}} end
   flush: fun {$ [Target]} {{Unwrap stream Target} flush} unit end
   close: fun {$ [X]}
             {case X of handle(server Listener#_) then Listener else {Unwrap stream X} end close}
             unit
          end

   newFile: fun {$ Parts} handle(file {Text.join {Map Parts Named} '/'}) end
   openForReading: fun {$ [File]} {OpenStream {Named File} [read]} end
   openForWriting: fun {$ File|Appends}
                      {OpenStream {Named File} [write create if Appends == [true] then append else truncate end]}
                   end
   newPrinter: fun {$ Target|_}
                  case Target
                  of handle(stream _) then Target
                  else {OpenStream {Named Target} [write create truncate]}
                  end
               end
   exists: fun {$ [File]} {Status File} \= unit end
   isFile: fun {$ [File]} {HasType File reg} end
   isDirectory: fun {$ [File]} {HasType File dir} end
   fileLength: fun {$ [File]} long({CondSelect {Status File} size 0}) end
   fileName: fun {$ [File]}
                fun {Later Name Part} if {`Text.length` Part} > 0 then Part else Name end end
             in
                {NewString {FoldL {`Text.split` {Named File} '/'} Later nil}}
             end
   givenName: fun {$ [X]} {NewString {Named X}} end
   listNames: fun {$ [Folder]} {Listing Folder NewString} end
   listFiles: fun {$ [Folder]}
                 {Listing Folder fun {$ Name} handle(file {`Text.make` {Named Folder}#'/'#Name}) end}
              end
   mkdir: fun {$ [Folder]} {MakeFolder {Named Folder}} end
   mkdirs: fun {$ [Folder]} {MakeFolders {Reverse {`Text.split` {Named Folder} '/'}}} end
   delete: fun {$ [File]}
              {Succeeds proc {$} {if {HasType File dir} then OS.rmDir else OS.unlink end {Named File}} end}
           end

   newServer: fun {$ Number|Options} {NewServer Number Options} end
   localPort: fun {$ [Server]} {Unwrap server Server}.2 end
   accept: fun {$ [Server]}
              Accepted Peer
           in
              {Pause}
              {{Unwrap server Server}.1 accept(acceptClass:TextSocket accepted:Accepted host:Peer)}
              handle(socket Accepted#{`Text.make` Peer})
           end
   connect: fun {$ [Where Number]}
               {Pause}
               handle(socket {New TextSocket client(host:{Named Where} port:{Whole Number})}#{Named Where})
            end
   peer: fun {$ [Socket]} handle(address {Unwrap socket Socket}.2) end
   newAddress: fun {$ [Name]} handle(address {Named Name}) end
   hostAddress: fun {$ [Address]}
                   {NewString if {`VirtualString.toAtom` {Named Address}} == localhost then '127.0.0.1'
                              else {Named Address}
                              end}
                end
   urlEncode: fun {$ Given} {NewString {UrlEncoded {BytesOf Given}}} end
   urlDecode: fun {$ Given}
                 Bytes = {`ByteString.make` {UrlDecoded {BytesOf Given}}}
              in
                 {NewString try {`Text.fromBytes` Bytes} catch error(kernel(...) ...) then Bytes end}
              end)

%% `@copy_file`. It occurs once, with the time that the copy took and whether it was made.
proc {CopyFile Rule Body Source Destination}
   IsDone = {`Cell.new` false}
   proc {Pour From To}
      Piece = {From read(bytes:$ size:65536)}
   in
      if {`ByteString.length` Piece} > 0 then {To write(vs:Piece)} {Pour From To} end
   end
   proc {Using Path Flags Work}
      File = {New TextFile init(name:{Named Path} flags:Flags)}
   in
      try {Work File} finally {File close} end
   end
   proc {Transfer}
      {Using Source [read] proc {$ From} {Using Destination [write create truncate] proc {$ To} {Pour From To} end} end}
   end
   fun {Next}
      if IsDone := true then unit
      else Began = {`Time.elapsed`} IsCopied = {Succeeds Transfer} in
         [long({`Time.elapsed`} - Began) IsCopied]
      end
   end
in
   {Listen Rule Body Next}
end

