% A round of a loop costs about one unit, and a builtin pays for what it does.
\insert '../kells/common.ozi'
declare
fun {With Fuel Body} {Ending {Kell.new limits(fuel:Fuel) Body}} end
proc {Turns} for _ in 1..20000 do skip end end
proc {Down N} if N > 0 then {Down N - 1} end end
in
{Show {With 100000 Turns}#{With 10000 Turns}}   % expect: terminated#failed(limit(fuel))
{Show {With 100000 proc {$} {Down 20000} end}#{With 10000 proc {$} {Down 20000} end}}
% expect: terminated#failed(limit(fuel))
{Show {With 1000 proc {$} {NewArray 1 10 0 _} end}}        % expect: terminated
{Show {With 1000 proc {$} {NewArray 1 1000000 0 _} end}}   % expect: failed(limit(fuel))
{Show {With 1000 proc {$} _ = {Pow 3 1000000} end}}        % expect: failed(limit(fuel))
{Show {With 0 Turns}}                                      % expect: failed(limit(fuel))
{Show {With 1000 proc {$} try {Spin} finally {Show unreached} end end}}   % expect: failed(limit(fuel))
