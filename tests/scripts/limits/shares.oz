% A kell with ten thousand busy threads gets no more than its neighbour with one.
% flags: --workers 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {Fuel K} {Kell.usage K}.fuel end
Crowded = kell{$} Go in for _ in 1..10000 do thread {Wait Go} {Spin} end end {Send G unit} Go = unit end
{Receive G _}
Before = {Fuel Crowded}
Lone = {Kell.new limits(fuel:5000000) Spin}
{Wait {Status Lone}}
Share = ({Fuel Crowded} - Before) * 100 div {Fuel Lone}
in
{Kell.kill Crowded}
{Show Share > 75 andthen Share < 125}   % expect: true
