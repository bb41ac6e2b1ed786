% A tree that is packed again and again, at any instant, neither loses nor repeats a rendez-vous.
\insert '../kells/common.ozi'
declare
G = {NewGate}
proc {Pass From To} {Send To {Receive From}} {Pass From To} end
fun {Chain Depth Out}
   kell{$}
      if Depth == 0 then {CountFrom Out 1}
      else In = {NewGate} in _ = {Chain Depth - 1 In} {Pass In Out}
      end
   end
end
K = {Chain 3 G}
Wrong = {NewCell 0}
in
for N in 1..150 do
   if {Receive G} \= N then Wrong := @Wrong + 1 end
   local V = {Mark {Pack K} if {IsEven N} then all else gate(G G) end} in
      kell{K} {Unpack V _} end
   end
end
{Show @Wrong}   % expect: 0
