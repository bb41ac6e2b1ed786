% The offers of a kell that has ended are gone.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
Killed = kell{$} {Send G killed} end
Late = {Kell.new limits(time:10) proc {$} {Send G late} end}
_ = kell{$} {Delay 1} {Send G alive} end
in
{Settle}
{Kell.kill Killed}
{Show {Receive G}#{Listen G}#{Ending Late}}   % expect: alive#timeout#failed(limit(time))
