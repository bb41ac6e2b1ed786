% Offers keep their order, across all the kells of an image.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$}
       {Open all G}
       for N in [5 2 4] do thread {Delay N} {Send G N} end end
       for N in [3 6 1] do _ = kell{$} {Delay N} {Gate.select [receive({NewGate}) send(G N)] _} end end
    end
{Settle}
Fresh = {Unpack {Pack K}}.G
in
{Show {Map [1 2 3 4 5 6] fun {$ _} {Receive Fresh} end}}   % expect: [1 2 3 4 5 6]

% So do features.
{Moving
 proc {$ Pause}
    Names = {Map {List.number 1 30 1} fun {$ N} if {IsEven N} then {NewName} else {NewGate} end end}
    R = {List.toRecord r {List.mapInd Names fun {$ I Name} Name#I end}}
    Before = {Record.toList R}
 in
    {Pause}
    {Show ({Record.toList R} == Before)#({Arity R} == Names)}   % expect: true#true
 end}
