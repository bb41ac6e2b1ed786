% Three kells lease from one limit on fuel. Those that find none left wait for the others' leases,
% so a subtree that needs less than its limit finishes, and one that never stops is stopped.
% outcome: terminated failed(limit(fuel))
declare
fun {Team Fuel Job}
   {Kell.new limits(fuel:Fuel) proc {$} for _ in 1..3 do _ = kell{$} {Job} end end end}
end
Frugal = {Team 1500 Work}
Endless = {Team 1500 proc {$} for do skip end end}
in
{Show {Ending Frugal}}
{Show {Ending Endless}}
