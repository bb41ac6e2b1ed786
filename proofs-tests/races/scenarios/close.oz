% Two siblings talk until their parent closes the gate. They agree on what got through, and
% neither the offer that was waiting nor a new one is met afterwards.
% outcome: 0#timeout nil
% outcome: 1#timeout [1]
% outcome: 2#timeout [1 2]
declare
G = {NewGate} Closed = {NewGate} Sent = {NewGate} Received = {NewGate}
{Open all G}
proc {Talk N}
   case {Gate.select if N < 2 then [send(G N+1) receive(Closed)] else [receive(Closed)] end}
   of sent(_) then {Work} {Talk N+1}
   else {Send Sent N#{Offer G late}}
   end
end
_ = kell{$} {Talk 0} end
Listener = kell{$} {Send Received {Drain G}} end
in
{Work} {Work}
{Close Listener G}
{Send Closed unit}
{Show {Receive Sent}}
{Show {Receive Received}}
