% A host call that is under way raises after a restore.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
Socket = {Gate.call Host.net socket}
{Gate.call Host.net bind(handle:Socket host:{Text.make "127.0.0.1"} port:0) _}
{Gate.call Host.net listen(handle:Socket backlog:1) _}
K = kell{$}
       {Receive G _}
       {Send G {Outcome proc {$} {Gate.call Host.net accept(handle:Socket) _} end}}
    end
in
{Open K Host.net}
{Send G go}
{Delay 1}
{Show {Receive {Unpack {Pack K}}.G}}   % expect: host(interrupted)
