% A builtin that would cross a limit stops its kell before it starts; one that fits does not.
declare
proc {Within Limits Work}
   Ending = thread {Status {Kell.new Limits Work}} end
in
   {Wait Ending}
   {Show Ending}
end
Memory = limits(memory:1000000)
Fuel = limits(fuel:200000)
%% A virtual string of 2^N parts, in N nodes.
fun {Doubled Part N} if N == 0 then Part else {Doubled Part#Part N-1} end end
%% `Work` fits with the first size, and not with the second.
proc {Between Limits Small Large Work}
   {Within Limits proc {$} {Work Small _} end}
   {Within Limits proc {$} {Work Large _} end}
end
in
{Between Memory 10000 200000 fun {$ N} {NewArray 1 N 0} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 10000 200000 fun {$ N} {MakeTuple f N} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 100000 100000000 fun {$ N} {BitArray.new 1 N} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 10000 100000 fun {$ N} {BitArray.complementToList {BitArray.new 1 N}} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 10000 100000000000 fun {$ N} {Pow 7 N} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 10 200 fun {$ N} {Text.make {Doubled abc N}} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 10 17 fun {$ N} {Text.toString {Doubled a N}} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 5 11 fun {$ N} {Text.replace {Doubled a N} a {Doubled b N}} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Memory 8 200 fun {$ N} {Value.toVirtualString {Doubled a N} 1000 1000} end}
% expect: terminated
% expect: failed(limit(memory))
{Between Fuel 1000 10000000 fun {$ N} {Pow 7 N} end}
% expect: terminated
% expect: failed(limit(fuel))
{Between Fuel 1000 50000 fun {$ N} {IntToString {Pow 7 N}} end}
% expect: terminated
% expect: failed(limit(fuel))
{Between Fuel 10 200 fun {$ N} {IsVirtualString {Doubled nil N}} end}
% expect: terminated
% expect: failed(limit(fuel))
{Between Fuel 8 200 fun {$ N} {Value.toVirtualString {Doubled a N} 1000 1000} end}
% expect: terminated
% expect: failed(limit(fuel))
{Within Memory proc {$} {NewArray ~4611686018427387904 4611686018427387903 0 _} end}
% expect: failed(limit(memory))
{Within Memory proc {$} {Pow 7 {Pow 10 400} _} end}
% expect: failed(limit(memory))
