% An exception injected into a thread withdraws its offer or its timer.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {Interrupt Body} T in
   thread{T} {Body} end
   {Settle}
   {Thread.injectException T stop}
   {Ending T}
end
in
{Show {Interrupt proc {$} {Send G stale} end}#{Listen G}}                       % expect: failed(stop)#timeout
{Show {Interrupt proc {$} {Receive G _} end}#{Gate.select [send(G 1) after(1)]}}   % expect: failed(stop)#timeout
{Show {Interrupt proc {$} {Delay 100000} end}}                                  % expect: failed(stop)
{Show {Interrupt proc {$} try {Send G f(_)} catch stop then thread {Receive G _} end {Send G 1} end end}}
% expect: terminated
