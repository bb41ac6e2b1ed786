%% Open.socket, on the loopback interface.
declare
class TextSocket from Open.socket Open.text end
proc {Try P}
   try {P} catch system(os(os Call _ Why) ...) then {System.showInfo Call#': '#Why} end
end

%% One server and one client.
Number Peer
Server = thread {New TextSocket server(port:Number host:Peer)} end
Client = {New TextSocket client(port:Number)}
{Client putS("héllo")}
{System.showInfo {Server getS($)}#' from '#Peer}  % expect: héllo from localhost
{Server send(vs:{Pickle.pack reply(1)})}
{Server shutDown(how:[send])}
{Show {Pickle.unpack {Client read(bytes:$ size:all)}}}  % expect: reply(1)
{Client write(vs:x)}
{Client flush}
{Show {Server receive(list:$)}}  % expect: [120]

%% Closing ends a read that waits.
Waiting = thread try {Server getS($)} catch system(...) then false end end
{Delay 10}
{Server close}
{Wait Waiting}
{Show Waiting}  % expect: false
{Client close}

%% A listener that serves many, while it waits for more.
Listener = {New Open.socket init}
Bound = {Listener bind(host:'127.0.0.1' port:$)}
{Listener listen(backLog:32)}
proc {Serve}
   Accepted = {Listener accept(acceptClass:TextSocket accepted:$)}
in
   thread {Accepted putS({Reverse {Accepted getS($)}})} {Accepted close} end
   {Serve}
end
Stopped = thread try {Serve} unit catch system(os(...) ...) then stopped end end
fun {Echo I}
   S = {New TextSocket init(type:stream)}
in
   {S connect(host:'127.0.0.1' port:Bound)}
   {S putS(I#0)}
   try {StringToAtom {S getS($)}} finally {S close} end
end
Answers = {Map [1 2 3 4 5 6] fun {$ I} thread {Echo I} end end}
{ForAll Answers Wait}
{Show Answers}  % expect: ['01' '02' '03' '04' '05' '06']
{Try proc {$} {{New Open.socket init} bind(takePort:Bound)} end}  % expect: bind: Address already in use
{Listener close}
{Wait Stopped}

%% A socket that is bound, but does not listen, refuses.
Deaf = {New Open.socket init(time:1)}
DeafPort = {Deaf bind(port:$)}
{Try proc {$} {New Open.socket client(port:DeafPort) _} end}  % expect: connect: Connection refused
{Try proc {$} {New Open.socket client(port:70000) _} end}  % expect: connect: Invalid port
{Deaf listen}
{Show {Deaf accept(host:$)}}  % expect: false

%% Datagrams.
A = {New Open.socket init(type:datagram)}
B = {New Open.socket init(type:datagram)}
APort = {A bind(port:$)}
{B send(vs:ping port:APort)}
From
{System.showInfo {A receive(list:$ port:From)}}  % expect: ping
{A send(vs:"pong" host:localhost port:From)}
{Show {B receive(bytes:$ size:2)}}  % expect: <ByteString "po">

%% A call that still waits does not hold up the end.
thread {A receive(list:_)} end
{Delay 10}
{Application.exit 0}
