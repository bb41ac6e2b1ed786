% Offers that share a message in an image each take a copy when they are made again.
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$} Xs = {List.number 1 5000 1} Own = {NewGate} in
       for _ in 1..100 do thread {Send Own Xs} end end
       {Settle} {Send G unit}
    end
{Receive G _}
V = {Pack K}
fun {Within Bytes}
   Child = {Kell.new limits(memory:Bytes) proc {$} {Unpack V _} {Settle} {Application.exit 0} end}
in
   {Ending Child}
end
in
{Show {Within 20000000}#{Within 1000000}}   % expect: terminated#failed(limit(memory))
