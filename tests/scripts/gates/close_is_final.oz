% Once `Close` has returned, no rendez-vous that it forbids happens, however busy the two sides are.
\insert '../kells/common.ozi'
declare
G = {NewGate} Ask = {NewGate}
Sender = kell{$} {CountFrom G 1} end
Receiver = kell{$}
              proc {Serve Last}
                 case {Gate.select [receive(G) send(Ask Last)]}
                 of received(_ N) then {Serve N}
                 [] sent(_) then {Serve Last}
                 end
              end
           in
              {Serve 0}
           end
proc {AwaitMoreThan N} if {Receive Ask} =< N then {AwaitMoreThan N} end end
Breaches = {NewCell 0}
in
{Open Receiver G}
for _ in 1..20 do Before = {Receive Ask} Last in
   {Open Sender G}
   {AwaitMoreThan Before}
   {Close Sender G}
   Last = {Receive Ask}
   for _ in 1..10 do if {Receive Ask} \= Last then Breaches := @Breaches + 1 end end
end
{Show @Breaches}   % expect: 0
