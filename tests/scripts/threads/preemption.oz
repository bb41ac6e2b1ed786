% A thread or a kell that never waits holds up no other.
\insert '../kells/common.ozi'
declare G = {NewGate} Spinners = {Map [1 2 3 4 5] fun {$ _} kell{$} {Spin} end end} T in
thread{T} {Spin} end
local K = kell{$} thread {Spin} end {Delay 1} {Send G heard} end in
   {Show {Receive G}}   % expect: heard
   {ForAll K|Spinners Kell.kill}
end
{Thread.terminate T}
{Show {Ending T}}   % expect: terminated
