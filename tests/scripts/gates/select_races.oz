% Selects on both sides, with timeouts among them, neither lose nor repeat a message.
declare
G = {NewGate} H = {NewGate} Sums = {NewGate} Stop = {NewGate}
proc {Give N} if {Gate.select [send(G N) send(H N) after(0)]} == timeout then {Give N} end end
proc {Gather Sum}
   case {Gate.select [receive(G) receive(H) receive(Stop) after(1)]}
   of received(!Stop _) then {Send Sums Sum}
   [] received(_ N) then {Gather Sum + N}
   [] timeout then {Gather Sum}
   end
end
{Open all all}
for _ in 1..3 do _ = kell{$} {Gather 0} end end
Senders = {Map [1 2 3] fun {$ _} kell{$} for N in 1..200 do {Give N} end end end}
in
for K in Senders do {Wait {Status K}} end
for _ in 1..3 do {Send Stop unit} end
{Show {Receive Sums} + {Receive Sums} + {Receive Sums}}   % expect: 60300
