% A thread that waits for ever is still its kell's own, though only another kell has its name.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$}
       local T in thread{T} {Block} end {Send G T} end
       {Receive G _}
       {System.gcDo}
       local T = {Receive G} in {Thread.injectException T woken} {Send G {Ending T}} end
    end
Name = {Receive G}
in
{Settle}
local R = {Unpack {Kell.snapshot K}} in {Show {Thread.state R.Name}} end   % expect: blocked
{Send G go}
{Send G Name}
{Show {Receive G}}   % expect: failed(woken)
