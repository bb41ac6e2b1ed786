% No kell is stopped for the garbage of another that shares its limit, even one that is running.
\insert '../kells/common.ozi'
declare
proc {Churn} for _ in 1..60 do {Wait {Length {List.number 1 8000 1}}} {Wait {NewArray 1 8000 0}} end end
in
{Show {Ending {Kell.new limits(memory:700000) proc {$} for _ in 1..3 do _ = kell{$} {Churn} end end end}}}
% expect: terminated
