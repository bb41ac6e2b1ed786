% The limit counts the live subkells at every depth, however they came there.
\insert '../kells/common.ozi'
declare
fun {With Count Body} {Ending {Kell.new limits(kells:Count) Body}} end
proc {Nest N} if N > 0 then _ = kell{$} {Nest N - 1} end end end
proc {Wide} {ForAll {Map [1 2 3] fun {$ _} kell{$} {Block} end end} Kell.kill} end
G = {NewGate}
Pair = kell{$} Ks = [kell{$} {Block} end kell{$} {Block} end] in {Send G ready} {Receive G _} {ForAll Ks Kell.kill} end
{Receive G _}
V = {Pack Pair}
proc {Restore} {Send {Unpack V}.G go} end
in
{Show {With 3 Wide}#{With 2 Wide}}                                 % expect: terminated#failed(limit(kells))
{Show {With 3 proc {$} {Nest 3} end}#{With 3 proc {$} {Nest 4} end}}   % expect: terminated#failed(limit(kells))
{Show {With 2 Restore}#{With 1 Restore}}                           % expect: terminated#failed(limit(kells))
{Show {With 1 proc {$} for _ in 1..20 do {Wait {Status kell{$} skip end}} end end}}   % expect: terminated
{Show {With 0 proc {$} skip end}}                                  % expect: terminated
