%% What the objects of `Open` read and write through. The files of this folder are joined into one
%% `local`.
%%
%% An open object has a link: `console(Print)`, or `link(gate:G handle:H binary:B ahead:C turn:L)`.
%% The cell `ahead` has the characters that were read but not yet taken, and `turn` guards it.
%% A link may also have `details`, which go with each request for text: its `encoding`, and a
%% file's `name`.

%% Images name these, so they must be the same in every process.
State = {`Name.unique` openState}
LastChar = {`Name.unique` openLastChar}
Patience = {`Name.unique` openPatience}
Linked = {`Name.unique` openLinked}
Adopt = {`Name.unique` openAdopt}
InputKey = {`Name.unique` openStandardInput}

%% One request to the host reads at most `LargestRead` items, and `Open.text` asks for `ReadAhead`.
LargestRead = 65536
ReadAhead = 8192
%% The system's error for bytes that are not text.
NotText = 84

proc {Refuse Reason Subject Message} raise system(open(Reason Subject Message) debug:unit) end end
proc {Fail Call Errno Why} raise system(os(os Call Errno Why) debug:unit) end end

%% Links

fun {NewLink Service Handle IsBinary}
   link(gate:Service handle:Handle binary:IsBinary ahead:{NewCell nil} turn:{NewLock})
end

%% A kell's objects share one link, so that none loses what another has read ahead.
proc {StandardInput ?Link}
   {Dictionary.condExchange {`Kell.locals`} InputKey {NewLink Host.files stdin false} Link Link}
end

fun {Standard Which}
   case Which
   of stdin then {StandardInput}
   [] stdout then console(System.printInfo)
   [] stderr then console(System.printError)
   else unit
   end
end

proc {CheckServed Link Call}
   case Link of console(_) then {Fail {AtomToString Call} 9 "Bad file descriptor"} else skip end
end

fun {Ask Link Request}
   {CheckServed Link {Label Request}}
   {Gate.call Link.gate {AdjoinAt Request handle Link.handle}}
end

%% A handle that the host does not know, as after a restore, is closed already.
proc {Release Link}
   case Link of link(handle:Handle ...) andthen Handle \= stdin then
      try {Ask Link close _} catch system(os(os _ 9 _) ...) then skip end
   else skip
   end
end

%% Encodings

fun {Details Link} {CondSelect Link details details} end
fun {Detailed Link Request} {Adjoin {Details Link} Request} end

%% The host refuses a name that it does not know, before anything is opened.
fun {Encoded Service Encoding}
   if Encoding == unit then details
   else Named = details(encoding:{Text.toLower Encoding}) in
      {Gate.call Service {Adjoin Named encode(text:{Text.make nil})} _}
      Named
   end
end

%% Characters are written in the link's encoding, and byte strings as they are. A float has the
%% digits that it has in any virtual string, though `Text` would give it all of them.
fun {Encode Link V}
   fun {IsPlainText V}
      if {IsByteString V} orelse {IsFloat V} then false
      elsecase V of '#'(...) then {Record.all V IsPlainText}
      else true
      end
   end
   fun {ToBytes V}
      if {HasFeature {Details Link} encoding} then
         {Gate.call Link.gate {Detailed Link encode(text:{Text.make V})}}
      else {Text.toBytes V}
      end
   end
   fun {Parts V}
      if {IsByteString V} then V
      elseif {IsFloat V} then {ToBytes {VirtualString.toString V}}
      elsecase V of '#'(...) then {Record.map V Parts}
      else {ToBytes V}
      end
   end
in
   {ByteString.make if Link.binary orelse {Not {IsVirtualString V}} then V
                    elseif {IsPlainText V} then {ToBytes V}
                    else {Parts V}
                    end}
end

%% The bytes that some characters were read ahead from.
fun {Undecoded Link Chars}
   if Link.binary orelse Chars == nil then Chars
   else {Ask Link {Detailed Link encode(text:{Text.make Chars} ahead:true)}}
   end
end

%% Reading

%% The compact strings or byte strings that make up at most `Size` items, or `all`.
fun {Pieces Link Size IsBinary}
   Wanted = if Size == all then LargestRead else {Min Size LargestRead} end
   Piece = {Ask Link {Detailed Link read(size:Wanted binary:IsBinary)}}
   Count = if IsBinary then {ByteString.length Piece} else {Text.length Piece} end
in
   if Count == 0 then nil
   elseif Size == all then Piece|{Pieces Link all IsBinary}
   elseif Count == LargestRead andthen Link.gate == Host.files then
      Piece|{Pieces Link Size - Count IsBinary}
   else [Piece]
   end
end

%% Gives a virtual string.
fun {Take Link Size IsBinary}
   {CheckServed Link read}
   lock Link.turn then
      Ahead = @(Link.ahead)
      Kept
      Taken = if Size == all then Kept = nil Ahead else {List.takeDrop Ahead Size $ Kept} end
      More = if Ahead == nil orelse Size == all then {Pieces Link Size IsBinary} else nil end
   in
      (Link.ahead) := Kept
      {List.toTuple '#' if IsBinary then {Undecoded Link Taken} else Taken end|More}
   end
end

%% Binds the outputs of `read` and `receive`.
proc {Deliver Content Message}
   if {HasFeature Message bytes} then Message.bytes = {ByteString.make Content} end
   if {HasFeature Message len} then Message.len = {VirtualString.length Content} end
   if {HasFeature Message list} then Chars = {VirtualString.toString Content} in
      Message.list = if {HasFeature Message tail} then {Append Chars Message.tail} else Chars end
   end
end

%% The characters read ahead, which are `nil` only at the end. The caller has the turn.
fun {Fill Link}
   case @(Link.ahead) of nil then
      Request = {Detailed Link read(size:ReadAhead binary:Link.binary ahead:true)}
      Chars = {VirtualString.toString {Ask Link Request}}
   in
      (Link.ahead) := Chars
      Chars
   [] Chars then Chars
   end
end

%% Takes the second half of a CRLF. Bytes that are not text are for the next read to raise.
proc {SkipLineFeed Link}
   case try {Fill Link} catch system(os(os _ !NotText _) ...) then nil end
   of &\n|Rest then (Link.ahead) := Rest
   else skip
   end
end

%% The line ends in `""`, which is `nil` but makes it leave for JSON as text.
fun {RestOfLine Link Chars}
   case Chars
   of &\n|Rest then (Link.ahead) := Rest ""
   [] &\r|Rest andthen {Not Link.binary} then (Link.ahead) := Rest {SkipLineFeed Link} ""
   [] C|Rest then C|{RestOfLine Link Rest}
   [] nil then
      (Link.ahead) := nil
      case {Fill Link} of nil then "" [] More then {RestOfLine Link More} end
   end
end

