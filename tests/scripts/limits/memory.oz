% The limit is on live bytes of every kind, and not on garbage.
\insert '../kells/common.ozi'
declare
fun {Within Body} {Ending {Kell.new limits(memory:500000) Body}} end
% Keeps all that `Make` gives, for ever.
fun {Hoarding Make}
   proc {Hoard N Xs} {Hoard N + 1 {Make N}|Xs} end
in
   {Within proc {$} {Hoard 0 nil} end} == failed(limit(memory))
end
fun {Deep N} 1 + {Deep N + 1} end
proc {Keep N} Xs = {List.number 1 N 1} in {System.gcDo} {Wait {Length Xs}} end
in
{Show {Within proc {$} {Keep 15000} end}#{Within proc {$} {Keep 60000} end}}   % expect: terminated#failed(limit(memory))
{Show {Within proc {$} for _ in 1..100 do {Wait {List.number 1 2000 1}} end end}}   % expect: terminated
{Show {Within proc {$} {Deep 0 _} end}}                                   % expect: failed(limit(memory))
{Show {Hoarding fun {$ _} thread {Delay 100000} end unit end}}            % expect: true
{Show {Hoarding fun {$ _} kell{$} {Block} end end}}                       % expect: true
{Show {Hoarding fun {$ _} {NewGate} end}}                                 % expect: true
{Show {Hoarding fun {$ N} {VirtualString.toAtom a_long_atom#N} end}}      % expect: true
{Show {Hoarding fun {$ N} {Pow 2 10000 + N} end}}                         % expect: true
{Show {Hoarding fun {$ _} {Open all {NewGate}} unit end}}                 % expect: true
local V = {Pack kell{$} {Block} end} in
   {Show {Hoarding fun {$ _} {Unpack V} end}}                             % expect: true
end

% Each offer holds a copy of its message.
{Show {Within proc {$} Xs = {List.number 1 5000 1} G = {NewGate} in
                 for _ in 1..50 do thread {Send G Xs} end end
              end}}                                                       % expect: failed(limit(memory))

% What comes in through a gate counts, even if the kell then only waits.
local G = {NewGate} K = {Kell.new limits(memory:100000) proc {$} Xs = {Receive G} in {Receive G _} {Show Xs} end} in
   {Send G {List.number 1 20000 1}}
   {Show {Ending K}}                                                      % expect: failed(limit(memory))
end
