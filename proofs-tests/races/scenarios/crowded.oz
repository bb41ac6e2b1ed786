% Two kells share a limit that their garbage crosses, so each holds the other to collect it.
% They neither wait for each other in a circle nor stop for memory that is not live.
% outcome: a b terminated
% outcome: b a terminated
declare
proc {Litter Name}
   for _ in 1..3 do {NewArray 1 10000 0 _} {Work} end
   {Show Name}
end
K = {Kell.new limits(memory:200000)
     proc {$} for Name in [a b] do _ = kell{$} {Litter Name} end end end}
in
{Show {Ending K}}
