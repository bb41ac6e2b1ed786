% A snapshot leaves the kell running, and each copy goes on from the same instant.
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$} {CountFrom G 1} end
{Receive G _}
V = {Kell.snapshot K}
in
{Show {Receive G}#{Receive G}#{IsDet {Status K}}}         % expect: 2#3#false
{Show {Receive {Unpack V}.G}#{Receive {Unpack V}.G}}      % expect: 2#2

% It needs no help from a kell that never waits, or that has not started.
local Busy = kell{$} _ = kell{$} {Spin} end {Spin} end in
   for _ in 1..5 do {Kell.snapshot Busy _} end
   {Pack Busy _}
   {Show {Ending Busy}}                                   % expect: packed
end
