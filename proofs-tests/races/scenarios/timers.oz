% A worker that sleeps until a late alarm is woken for an earlier one, and for a limit on time.
% outcome: a b failed(limit(time)) early
% outcome: b a failed(limit(time)) early
declare
G = {NewGate}
_ = kell{$} {Delay 2 * Hour} {Send G late} end
Sleepers = {Map [a b] fun {$ Name} kell{$} {Work} {Delay 1} {Show Name} end end}
in
for K in Sleepers do {Ending K _} end
{Show {Ending {Kell.new limits(time:1000) proc {$} {Wait _} end}}}
{Show if {Gate.select [receive(G) after(1000)]} == timeout then early else late end}
