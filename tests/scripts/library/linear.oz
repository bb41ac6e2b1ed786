% Loops over compact strings, and builtins on lazy lists, take fuel in proportion to their size.
declare
N = 3000
%% Work that is square would take some millions.
proc {Linear Name Body}
   End = {Status {Kell.new limits(fuel:300*N) Body}}
in
   {Wait End} if End \= terminated then {Show Name#End} end
end
fun lazy {Lazy I Make} if I == 0 then nil else {Make I}|{Lazy I-1 Make} end end
fun {Letters} {Lazy N fun {$ _} &a end} end
fun {Repeated Piece} {ForThread 1 N 1 fun {$ T _} {Text.append T Piece} end ''} end
Wide = {Repeated 'añ€😀 abcde'}
{Linear append proc {$} {Text.length {Repeated abcdefghij}} = 10*N end}
{Linear make proc {$} {Text.length {ForThread 1 N 1 fun {$ T I} {Text.make T#'€bcdefghi'#(I mod 10)} end ''}} = 10*N end}
{Linear length proc {$} for _ in 1..N do {Text.length Wide} = 10*N end end}
{Linear get proc {$} for I in 0..N-1 do {Text.get Wide 10*I+2} = &€ end end}
{Linear slice proc {$} for I in 0..N-1 do {Text.slice Wide 10*I+1 10*I+4} = "ñ€😀" end end}

{Linear flatten proc {$} {Text.length {Text.make x#{Letters}#{Letters}}} = 2*N+1 end}
{Linear second proc {$} true = {Text.contains Wide#{Repeated a} {List.take {Letters} 100}} end}
{Linear atom proc {$} {StringToAtom {Letters} _} end}
{Linear equal proc {$} true = {Letters} == {Letters} end}
{Linear spelled proc {$} true = {Repeated a} == {Letters} end}
{Linear string proc {$} true = {IsString {Letters}} end}
{Linear tuple proc {$} {Width {List.toTuple t {Letters}}} = N end}
{Linear record proc {$} {Width {List.toRecord t {Lazy N fun lazy {$ I} I#a end}}} = N end}
{Linear json proc {$} {Json.encode r(items:{Lazy N fun lazy {$ _} a end}) _} end}
{Linear hash proc {$} {Hash.sha256 {Letters} _} end}
{Linear apply proc {$} try {Procedure.apply Show {Letters}} catch error(kernel(arity ...) ...) then skip end end}

%% No more of a lazy list is needed than decides the answer.
Furthest = {NewCell 0}
fun lazy {From I} Furthest := I if I == 100 then stop|{From I+1} else &a|{From I+1} end end
fun {Reach F} try {F {From 1} _} catch error(...) then skip end @Furthest end
{Show {Map [IsString IsVirtualString Text.make fun {$ Xs} Xs == {Map {MakeList N} fun {$ _} &a end} end fun {$ Xs} {BitString.make 200 Xs} end] Reach}}
% expect: [100 100 100 100 100]

%% A thread that waits in this way can still be interrupted.
local Open Waiter Caught in
   thread Waiter = {Thread.this} try {Text.make {Append {List.take {Letters} 99} Open} _} catch E then Caught = E end end
   {Delay 10} {Thread.injectException Waiter stop} {Wait Caught} {Show Caught}  % expect: stop
end

%% Strings that share a buffer stay apart, and a pickle of one has nothing of the others.
Base = {Text.append Wide '.'}
Secret = {Text.append Base secret}
Other = {Text.append Base public}
{Show {Map [Base Secret Other] fun {$ T} {Text.slice T 10*N {Text.length T}} end}}  % expect: ["." ".secret" ".public"]
{Show {Text.contains {Pickle.pack Base} secret}}  % expect: false
Prefixes = {ForThread 1 300 1 fun {$ Ts=T|_ _} {Text.append T 'é'}|Ts end [Wide#'']}
Mixed = {Append {Reverse {List.take Prefixes 150}} Prefixes}
Pickled = {Pickle.pack Mixed}
{Show [{Pickle.unpack Pickled} == Mixed {ByteString.length Pickled} < 200*N]}  % expect: [true true]
{Show {Text.length {List.last {List.take {Pickle.unpack Pickled} 150}}} - 10*N}  % expect: 300
