% The mark `prc`: later calls run the new procedure, and calls under way finish on the old one.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {Old N} if N == 0 then {Receive G _} [old] else old|{Old N - 1} end end
fun {New _} [new] end
fun {Newer _} [newer] end
fun {Wrapper N} wrapped|{Old N + 1} end
proc {Try Body Marks}
   K = kell{$} {Body} end
   {Settle}
   V = {FoldL gate(G G)|Marks Mark {Pack K}}
in
   kell{K} {Unpack V _} end
   {Send G go}
   {Show {Receive G}}
   {Kell.kill K}
end
proc {Twice} First = {Old 1} in {Send G First#{Old 1}} end
fun {Loop N} {Receive G _} if N == 0 then old else {Loop N - 1} end end
fun {Climb N} {Receive G _} if N == 0 then 0 else 1 + {Climb N - 1} end end
proc {Held} Cell = {NewCell r(Old)} in {Receive G _} {Send G {@Cell.1 0}#(@Cell.1 == New)} end
in
{Try Twice [prc(Old New)]}                    % expect: [old old]#[new]
{Try Twice [prc(Old New) prc(New Newer)]}     % expect: [old old]#[newer]
{Try Twice [prc(New Newer) prc(Old New)]}     % expect: [old old]#[new]
{Try Twice [prc(Old New) prc(Old Newer)]}     % expect: [old old]#[new]
{Try proc {$} {Send G {Loop 5}} end [prc(Loop New)]}                 % expect: [new]
{Try proc {$} {Send G {Climb 5}} end [prc(Climb fun {$ N} 100 * N end)]}   % expect: 401
{Try Held [prc(Old New)]}                     % expect: [new]#true

% In subkells too.
{Try proc {$} Up = {NewGate} in
        _ = kell{$} {Receive Up _} {Send Up {Old 0}} end
        {Send Up {Receive G}}
        {Send G {Receive Up}}
     end [prc(Old New)]}                      % expect: [new]

% Nothing in the new procedure is renamed.
local N = {NewName} in
   {Try proc {$} {Receive G _} {Send G {Old 0} == N} end [prc(Old fun {$ _} N end)]}   % expect: false
end

local V = {Pack kell{$} {Twice} end} in
   {Show {Map [prc(Old Twice) prc(Length Wrapper) prc(Show proc {$ _} skip end) prc(1 New)]
          fun {$ M} {Outcome proc {$} {Mark V M _} end} end}}   % expect: [type type type type]
end
