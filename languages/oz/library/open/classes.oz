%% Mozart's module Open: files and sockets as objects.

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

   %% Gives the same descriptor twice, or `false` if the object is not open.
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

%% Without its mark, no reader could tell that a file is in UTF-16.
proc {BeginUtf16 Link}
   case {Gate.call Host.files stat(path:Link.details.name)}
   of stat(type:reg size:0 ...) then {Ask Link write(bytes:{Encode Link [0xFEFF]}) _}
   else skip
   end
end

fun {OpenPath Path Given Mode Encoding}
   Known = {AdjoinAt {Encoded Host.files Encoding} name {Text.make Path}}
   fun {Has Flag} {Member Flag Given} end
   IsForWriting = {Has write} orelse {Has append}
   %% The host lets only a writer create or truncate.
   Request = open(path:Known.name mode:{ModeBits Mode}
                  read:{Has read} orelse {Not IsForWriting}
                  write:IsForWriting orelse {Has create} orelse {Has truncate} append:{Has append}
                  create:{Has create} truncate:{Has truncate} exclude:{Has exclude})
   Link = {AdjoinAt {NewLink Host.files {Gate.call Host.files Request} {Has binary}} details Known}
in
   if IsForWriting andthen {IsNamed Encoding ['utf-16']} then {BeginUtf16 Link} end
   Link
end

fun {IsNamed Encoding Names}
   Encoding \= unit andthen {Member {VirtualString.toAtom {Text.toLower Encoding}} Names}
end

class File from Stream
   meth init(name:Path<=unit url:Url<=unit flags:Given<=[read]
             mode:Mode<=mode(owner:[write] all:[read]) encoding:Encoding<=unit)=Message
      fun {Make}
         if Url \= unit then {OpenPath {PathOf Url} Given Mode Encoding}
         elsecase {Standard Path} of unit then {OpenPath Path Given Mode Encoding}
         [] Link=link(...) then
            {Adjoin Link link(binary:{Member binary Given} details:{Encoded Host.files Encoding})}
         [] Console then
            if Encoding \= unit andthen {Not {IsNamed Encoding ['utf-8' utf8]}} then
               {Refuse illegalEncoding self Message}
            end
            Console
         end
      end
   in
      if (Path == unit) == (Url == unit) then {Refuse nameOrUrl self Message}
      elseif {Not {IsListOf Given Flags}} then {Refuse illegalFlags self Message}
      elseif Encoding \= unit andthen {Member binary Given} then {Refuse illegalEncoding self Message}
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
         of &\r|Rest andthen Link.gate == Host.files andthen {Not Link.binary} then
            (Link.ahead) := Rest
            {SkipLineFeed Link}
            LastChar := "\n"
            &\n
         [] C|Rest then (Link.ahead) := Rest LastChar := [C] C
         [] nil then LastChar := nil false
         end
      end
   end

   %% Gives back the character that `getC` has just read.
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

   %% `protocol` is ignored. `time` bounds each `accept`, and an accepted socket has its
   %% listener's encoding.
   meth init(type:Type<=stream protocol:_<="" time:Milliseconds<=~1 encoding:Encoding<=unit)=Message
      fun {Make}
         IsDatagram = case Type of stream then false [] datagram then true end
         Known = {Encoded Host.net Encoding}
      in
         {AdjoinAt {NewLink Host.net {Gate.call Host.net socket(datagram:IsDatagram)} false} details Known}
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
      Listener = {self Linked(Message $)}
   in
      case {Ask Listener accept(time:@Patience)}
      of false then Accepted = false Peer = false PeerPort = false
      [] Handle#Where#Number then
         Link = {AdjoinAt {NewLink Host.net Handle false} details {Details Listener}}
      in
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
   meth server(port:Number host:?Peer<=_ encoding:Encoding<=unit)
      Bound
   in
      Socket,init(encoding:Encoding)
      Socket,bind(takePort:if {IsDet Number} then Number else 0 end port:Bound)
      Socket,listen(backLog:1)
      Number = Bound
      Socket,accept(host:Peer)
   end

   meth client(host:Where<=localhost port:Number encoding:Encoding<=unit)
      Socket,init(encoding:Encoding)
      try Socket,connect(host:Where port:Number)
      catch Failure then Stream,close raise Failure end
      end
   end

   %% With a port, this sends one datagram there. Without one, it is `write`.
   meth send(vs:V len:Count<=_ host:Where<=localhost port:Number<=unit)=Message
      Link = {self Linked(Message $)}
      Bytes = {Encode Link V}
   in
      {Ask Link if Number == unit then write(bytes:Bytes)
                else sendto(bytes:Bytes host:{Text.make Where} port:Number)
                end _}
      if {HasFeature Message len} then Count = {VirtualString.length V} end
   end

   %% Gives one datagram or one read, and who sent it.
   meth receive(list:_<=_ tail:_<=nil bytes:_<=_ size:Size<=1024 len:_<=_
                host:?Peer<=_ port:?PeerPort<=_)=Message
      Link = {self Linked(Message $)}
      Request = recvfrom(size:Size binary:{HasFeature Message bytes})
      Content#Where#Number = {Ask Link {Detailed Link Request}}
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
