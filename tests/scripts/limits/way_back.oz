% A procedure pays on entry, yet the way back from a deep recursion leaves time for others.
% flags: --workers 1
declare
G = {NewGate}
fun {Down N}
   if N == 0 then {Send G bottom} 1.0
   else {Sin {Sin {Sin {Sin {Sin {Sin {Sin {Sin {Down N - 1}}}}}}}}}
   end
end
_ = kell{$} {Wait {Down 50000}} {Show back} end
{Receive G _}
for _ in 1..100000 do skip end
{Show neighbour}
% expect: neighbour
% expect: back
