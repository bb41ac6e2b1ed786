% What a kell uses, its ancestors use too, and the kell whose limit is crossed is the one that stops.
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {With Fuel Body} {Ending {Kell.new limits(fuel:Fuel) Body}} end
proc {Burn} for _ in 1..5000 do skip end end
proc {Forever P} {P} {Forever P} end
Image = {Pack kell{$} {Receive G _} {Burn} end}
in
{Show {With 1000000 proc {$} {Show {With 1000 Spin}} end}}
% expect: failed(limit(fuel))
% expect: terminated
{Show {With 1000 proc {$} {Show {With 1000000 Spin}} end}}   % expect: failed(limit(fuel))

% Neither new children, nor replacement, nor images buy more.
{Show {With 100000 proc {$} {Forever proc {$} {With 50000 Burn _} end} end}}   % expect: failed(limit(fuel))
{Show {With 100000 proc {$} K = kell{$} skip end in
                      {Forever proc {$} {Wait {Status K}} kell{K} {Burn} end end}
                   end}}                                                       % expect: failed(limit(fuel))
{Show {With 100000 proc {$} {Forever proc {$} {Send {Unpack Image}.G go} end} end}}   % expect: failed(limit(fuel))
