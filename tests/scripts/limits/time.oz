% Time runs whether a kell computes or waits, but not while it is packed.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {With Time Body} {Ending {Kell.new limits(time:Time) Body}} end
fun {Suspended Sleep}
   K = kell{$} {Send G {With 1000 proc {$} {Delay Sleep} end}} end
   {Delay 600}
   V = {Pack K}
in
   {Delay 5000}
   {Receive {Unpack V}.G}
end
in
{Show {With 100 proc {$} {Delay 90} end}#{With 100 proc {$} {Delay 110} end}}   % expect: terminated#failed(limit(time))
{Show {With 1 Spin}#{With 100 Block}}     % expect: failed(limit(time))#failed(limit(time))
{Show {Suspended 900}#{Suspended 1100}}   % expect: terminated#failed(limit(time))

% A replacement has all its time again.
local K = {Kell.new limits(time:100) Block} in
   {Wait {Status K}}
   kell{K} {Delay 90} end
   {Show {Ending K}}                      % expect: terminated
end
