% A mark may reorder features, but one that would merge two features or keys makes `Unpack` raise.
\insert '../kells/common.ozi'
declare
G = {NewGate} A = {NewName} B = {NewName} C = {NewName}
fun {Holding Make}
   K = kell{$} X = {Make} in {Send G ready} {Receive G _} {Send G X.A#X.B} end
in
   {Receive G _}
   {Mark {Pack K} gate(G G)}
end
in
for V in [{Holding fun {$} r(A:1 B:2) end} {Holding fun {$} {Record.toDictionary r(A:1 B:2)} end}] do
   Merged = {Mark V name(A B)}
in
   {Show {Outcome proc {$} {Unpack Merged _} end}#{Gate.select [send(G go) after(10)]}}
   {Unpack {Mark V name(A C)} _}
   {Send G go}
   {Show {Receive G}}
end
% expect: image#timeout
% expect: 1#2
% expect: image#timeout
% expect: 1#2
