% Enough barred offers wait at a gate to be put in its index, while their parent opens the gate for
% them and closes it again. Every offer is met exactly once: none is lost between two headings.
% outcome: 10 some before the close
% outcome: 10 none before the close
declare
G = {NewGate} Ready = {NewGate} Count = {NewGate} Closed = {NewGate}
Inner = kell{$} for I in 1..10 do thread {Send G I} end end {Delay 1} {Send Ready unit} end
fun {Listen N}
   case {Gate.select [receive(G) receive(Closed)]} of received(!G _) then {Listen N + 1} else N end
end
Listener = kell{$} {Receive Ready _} {Work} {Send Count {Listen 0}} {Send Count {Length {Drain G}}} end
in
{Open Listener G}
{Receive Ready _}
{Send Ready unit}
{Work}
{Open Inner G}
{Close Inner G}
{Send Closed unit}
local Before = {Receive Count} in
   {Open Inner G}
   {System.showInfo Before + {Receive Count}#if Before > 0 then ' some' else ' none' end#' before the close'}
end
