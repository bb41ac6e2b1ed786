%% Mozart's module Open: files and sockets as objects.
%%
%% An open object has a link: `console(Print)`, or `link(gate:G handle:H binary:B ahead:C turn:L)`.
%% The cell `ahead` has the characters that were read but not yet taken, and `turn` guards it.
local
   %% Images name these, so they must be the same in every process.
   State = {`Name.unique` openState}
   LastChar = {`Name.unique` openLastChar}
   Patience = {`Name.unique` openPatience}
   Linked = {`Name.unique` openLinked}
   Adopt = {`Name.unique` openAdopt}
   InputKey = {`Name.unique` openStandardInput}

   LargestRead = 65536
   ReadAhead = 8192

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

   %% Characters are written in UTF-8, and byte strings as they are.
   fun {Encode Link V}
      fun {Parts V}
         if {IsByteString V} then V
         elsecase V of '#'(...) then {Record.map V Parts}
         else {Text.toBytes V}
         end
      end
   in
      {ByteString.make if Link.binary orelse {Not {IsVirtualString V}} then V else {Parts V} end}
   end

   %% The compact strings or byte strings that make up at most `Size` items, or `all`.
   fun {Pieces Link Size IsBinary}
      Wanted = if Size == all then LargestRead else {Min Size LargestRead} end
      Piece = {Ask Link read(size:Wanted binary:IsBinary)}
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
         {List.toTuple '#' if IsBinary then {Encode Link Taken} else Taken end|More}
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
         Chars = {VirtualString.toString {Ask Link read(size:ReadAhead binary:Link.binary)}}
      in
         (Link.ahead) := Chars
         Chars
      [] Chars then Chars
      end
   end

   fun {RestOfLine Link Chars}
      case Chars
      of &\n|Rest then (Link.ahead) := Rest nil
      [] C|Rest then C|{RestOfLine Link Rest}
      [] nil then
         (Link.ahead) := nil
         case {Fill Link} of nil then nil [] More then {RestOfLine Link More} end
      end
   end

   %% What files and sockets share

   class Stream
      attr !State:unopened

      meth !Linked(Message $)
         case @State
         of unopened then {Refuse notInitialized self Message} unit
         [] closed then {Refuse alreadyClosed self Message} unit
         [] Link then Link
         end
      end

      %% `Make` gives the link, and is called only if the object can take one.
      meth !Adopt(Make Message)
         case @State
         of unopened then State := {Make}
         [] closed then {Refuse alreadyClosed self Message}
         else {Refuse alreadyInitialized self Message}
         end
      end

      meth dOpen(Descriptor _)=Message
         fun {Make}
            if {IsInt Descriptor} then {Standard number(0:stdin 1:stdout 2:stderr).Descriptor}
            else Descriptor.State
            end
         end
      in
         {self Adopt(Make Message)}
      end

      meth getDesc(?ForReading ?ForWriting)
         ForReading = if {IsAtom @State} then false else {NewChunk descriptor(State:@State)} end
         ForWriting = ForReading
      end

      meth read(list:_<=_ tail:_<=nil bytes:_<=_ size:Size<=1024 len:_<=_)=Message
         Link = {self Linked(Message $)}
         IsBinary = {HasFeature Message bytes} orelse {CondSelect Link binary false}
      in
         {Deliver {Take Link Size IsBinary} Message}
      end

      meth write(vs:V len:Count<=_)=Message
         case {self Linked(Message $)}
         of console(Put) then {Put V}
         [] Link then {Ask Link write(bytes:{Encode Link V}) _}
         end
         if {HasFeature Message len} then Count = {VirtualString.length V} end
      end

      %% A write has reached the system by the time that it returns.
      meth flush(how:_<=[receive send])=Message {self Linked(Message _)} end

      meth close {Release (State := closed)} end
   end

   %% Files

   Flags = [read write append create truncate exclude text binary]
   Rights = rights(read:4 write:2 execute:1)
   Shifts = shifts(owner:64 group:8 others:1)

   fun {IsListOf Xs Allowed} {IsList Xs} andthen {All Xs fun {$ X} {Member X Allowed} end} end

   fun {IsMode Mode}
      {IsRecord Mode} andthen {IsListOf {Arity Mode} all|{Arity Shifts}}
      andthen {Record.all Mode fun {$ Granted} {IsListOf Granted {Arity Rights}} end}
   end

   fun {ModeBits Mode}
      for Who#Shift in {Record.toListInd Shifts} sum:Add do
         Granted = {Append {CondSelect Mode Who nil} {CondSelect Mode all nil}}
      in
         for Right#Bit in {Record.toListInd Rights} do
            if {Member Right Granted} then {Add Bit * Shift} end
         end
      end
   end

   fun {PathOf Url}
      case {VirtualString.toString Url}
      of &f|&i|&l|&e|&:|&/|&/|Path then Path
      [] &f|&i|&l|&e|&:|Path then Path
      [] Path then
         if {Text.contains Path '://'} then {Fail "open" 38 "Only file: URLs are supported"} end
         Path
      end
   end

   fun {OpenPath Path Given Mode}
      fun {Has Flag} {Member Flag Given} end
      IsForWriting = {Has write} orelse {Has append}
      %% The host lets only a writer create or truncate.
      Request = open(path:{Text.make Path} mode:{ModeBits Mode}
                     read:{Has read} orelse {Not IsForWriting}
                     write:IsForWriting orelse {Has create} orelse {Has truncate} append:{Has append}
                     create:{Has create} truncate:{Has truncate} exclude:{Has exclude})
   in
      {NewLink Host.files {Gate.call Host.files Request} {Has binary}}
   end

   class File from Stream
      meth init(name:Path<=unit url:Url<=unit flags:Given<=[read]
                mode:Mode<=mode(owner:[write] all:[read]))=Message
         fun {Make}
            if Url \= unit then {OpenPath {PathOf Url} Given Mode}
            elsecase {Standard Path} of unit then {OpenPath Path Given Mode}
            [] Link=link(...) then {AdjoinAt Link binary {Member binary Given}}
            [] Console then Console
            end
         end
      in
         if (Path == unit) == (Url == unit) then {Refuse nameOrUrl self Message}
         elseif {Not {IsListOf Given Flags}} then {Refuse illegalFlags self Message}
         elseif {Not {IsMode Mode}} then {Refuse illegalModes self Message}
         elseif Url \= unit andthen {Not {IsListOf Given [read text binary]}} then
            {Refuse urlIsReadOnly self Message}
         else {self Adopt(Make Message)}
         end
      end

      meth seek(whence:Whence<=set offset:Offset<=0)=Message
         Link = {self Linked(Message $)}
      in
         {Ask Link lseek(whence:{Text.make Whence} offset:Offset) _}
         (Link.ahead) := nil
      end

      meth tell(offset:?Offset)=Message
         Offset = {Ask {self Linked(Message $)} lseek(whence:{Text.make current} offset:0)}
      end
   end

   class Lines from Stream
      attr !LastChar:nil

      meth getC($)=Message
         Link = {self Linked(Message $)}
      in
         {CheckServed Link read}
         lock Link.turn then
            case {Fill Link}
            of C|Rest then (Link.ahead) := Rest LastChar := [C] C
            [] nil then LastChar := nil false
            end
         end
      end

      meth unGetC=Message
         Link = {self Linked(Message $)}
      in
         {CheckServed Link read}
         lock Link.turn then (Link.ahead) := {Append (LastChar := nil) @(Link.ahead)} end
      end

      %% The result is bound only once the line is whole, and its turn is over.
      meth getS(?Result)=Message
         Link = {self Linked(Message $)}
         Line
      in
         {CheckServed Link read}
         lock Link.turn then
            LastChar := nil
            Line = case {Fill Link} of nil then false [] Chars then {RestOfLine Link Chars} end
         end
         Result = Line
      end

      meth atEnd($)=Message
         Link = {self Linked(Message $)}
      in
         {CheckServed Link read}
         lock Link.turn then {Fill Link} == nil end
      end

      meth putC(C) {self write(vs:[C])} end
      meth putS(V) {self write(vs:V#'\n')} end
   end

   %% Sockets

   class Socket from Stream
      attr !Patience:~1

      meth init(type:Type<=stream protocol:_<="" time:Milliseconds<=~1)=Message
         fun {Make}
            IsDatagram = case Type of stream then false [] datagram then true end
         in
            {NewLink Host.net {Gate.call Host.net socket(datagram:IsDatagram)} false}
         end
      in
         {self Adopt(Make Message)}
         Patience := Milliseconds
      end

      meth bind(takePort:Wanted<=0 port:?Bound<=_ host:Where<='127.0.0.1')=Message
         Bound = {Ask {self Linked(Message $)} bind(host:{Text.make Where} port:Wanted)}
      end

      meth listen(backLog:Count<=5)=Message
         {Ask {self Linked(Message $)} listen(backlog:Count) _}
      end

      meth accept(accepted:?Accepted<=_ acceptClass:Kind<=unit host:?Peer<=_ port:?PeerPort<=_)=Message
         case {Ask {self Linked(Message $)} accept(time:@Patience)}
         of false then Accepted = false Peer = false PeerPort = false
         [] Handle#Where#Number then Link = {NewLink Host.net Handle false} in
            if Kind == unit then {Release (State := Link)}
            else Accepted = {New Kind Adopt(fun {$} Link end Message)}
            end
            Peer = Where
            PeerPort = Number
         end
      end

      meth connect(host:Where<=localhost port:Number)=Message
         {Ask {self Linked(Message $)} connect(host:{Text.make Where} port:Number) _}
      end

      %% The port is made known only once a client can connect to it.
      meth server(port:Number host:?Peer<=_)
         Bound
      in
         Socket,init
         Socket,bind(takePort:if {IsDet Number} then Number else 0 end port:Bound)
         Socket,listen(backLog:1)
         Number = Bound
         Socket,accept(host:Peer)
      end

      meth client(host:Where<=localhost port:Number)
         Socket,init
         try Socket,connect(host:Where port:Number)
         catch Failure then Stream,close raise Failure end
         end
      end

      meth send(vs:V len:Count<=_ host:Where<=localhost port:Number<=unit)=Message
         Link = {self Linked(Message $)}
         Bytes = {Encode Link V}
      in
         {Ask Link if Number == unit then write(bytes:Bytes)
                   else sendto(bytes:Bytes host:{Text.make Where} port:Number)
                   end _}
         if {HasFeature Message len} then Count = {VirtualString.length V} end
      end

      meth receive(list:_<=_ tail:_<=nil bytes:_<=_ size:Size<=1024 len:_<=_
                   host:?Peer<=_ port:?PeerPort<=_)=Message
         Content#Where#Number = {Ask {self Linked(Message $)}
                                 recvfrom(size:Size binary:{HasFeature Message bytes})}
      in
         Peer = Where
         PeerPort = Number
         {Deliver Content Message}
      end

      meth shutDown(how:How<=[receive send])=Message
         {Ask {self Linked(Message $)} shutdown(receive:{Member receive How} send:{Member send How}) _}
      end
   end

   class Pipe from Stream
      meth init(...) {Fail "pipe" 38 "Starting or signalling a process is not supported"} end
   end
in
   %% An image can name only what is exported, and a copy of `Stream` would conflict with it.
   'export'('OpenModule': open(stream:Stream file:File text:Lines socket:Socket pipe:Pipe))
end
