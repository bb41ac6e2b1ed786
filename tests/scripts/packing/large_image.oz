% A large image is read straight into the old generation. What is then stored into it must still be traced.
declare
G = {NewGate}
proc {Hold}
   Rows = for I in 1..8000 collect:Keep do {Keep row(I*1000 {IntToFloat I} {Text.make n#I} {NewCell I} _)} end
in
   {Send G ready}
   {Receive G _}
   for row(I _ _ Cell Later) in Rows do Cell := new(I) Later = [I] end
   for _ in 1..300 do _ = {List.number 1 1000 1} end
   {Send G for row(I Float Name Cell [J]) in Rows count:Count do
              {Count @Cell == new(I) andthen J == I andthen Name == {Text.make n#{FloatToInt Float}}}
           end}
end
K = kell{$} {Hold} end
in
{Receive G _}
local Bytes = {Pickle.pack {Pack K}} in
   {Show {ByteString.length Bytes} > 200000}
   % expect: true
   _ = kell{$} {Unpack {Mark {Pickle.unpack Bytes} gate(G G)} _} end
end
{Send G go}
{Show {Receive G}}
% expect: 8000
