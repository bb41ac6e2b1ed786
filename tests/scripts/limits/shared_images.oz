% A marked value shares the bytes of the old one.
\insert '../kells/common.ozi'
declare
G = {NewGate}
Big = kell{$} Xs = {List.number 1 20000 1} in {Send G ready} {Send G Xs} end
{Receive G _}
V = {Pack Big}
fun {Within Bytes}
   {Ending {Kell.new limits(memory:Bytes)
            proc {$} Marked = {Map {MakeList 100} fun {$ _} {Mark V gate(G {NewGate})} end} in
               {System.gcDo}
               {ForAll Marked Wait}
            end}}
end
in
{Show {Within 1000000}#{Within 100000}}   % expect: terminated#failed(limit(memory))
