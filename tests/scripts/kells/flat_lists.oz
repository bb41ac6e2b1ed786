% Runs of list cells are copied in a tight loop. They keep their sharing and their cycles.
declare
G = {NewGate}
proc {Echo} {Send G {Receive G}} {Echo} end
fun {Copy X} {Send G X} {Receive G} end
Numbers = {List.number 1 3000 1}
Mixed = {Map Numbers fun {$ I} case I mod 100 of 0 then f(I) [] 1 then a [] 2 then 0.5 [] 3 then thread I end else I end end}
Ring = {Append Numbers Ring}
in
_ = kell{$} {Echo} end
{Show [{Copy Numbers} == Numbers {Copy Mixed} == Mixed {Copy 1|2|tail} {Length Numbers}]}
% expect: [true true 1|2|tail 3000]
local Whole#Part = {Copy Numbers#{List.drop Numbers 1500}} in
   {Show {System.eq {List.drop Whole 1500} Part}}
end
% expect: true
local Copied = {Copy Ring} in
   {Show {System.eq {List.drop Copied 3000} Copied}}
end
% expect: true
