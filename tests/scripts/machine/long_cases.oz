% A `case` of four patterns or more jumps by the subject's label. It must choose as trying each in turn would.
declare
Secret = {NewName}
fun {Choose X}
   case X
   of point then 1
   [] point(_ _) then 2
   [] point(x:_) then 3
   [] a_rather_long_label(0) then 4
   [] a_rather_long_label(_) then 5
   [] _|_ then 6
   [] 7 then 7
   [] point(y:Y ...) andthen Y > 0 then 8
   [] point(...) then 9
   [] true then 10
   [] !Secret then 11
   [] 2.5 then 12
   [] 100000000000000000000 then 13
   [] _#_ then 14
   [] nil then 15
   else none
   end
end
Long = {VirtualString.toAtom a_rather#'_long_label'}
in
{Show {Map [point point(1 2) point(x:1) point(y:1 z:2) point(y:0) point(1 2 3)] Choose}}
% expect: [1 2 3 8 9 9]
{Show {Map [Long(0) Long(1) Long Long(1 2) {Pickle.unpack {Pickle.pack a_rather_long_label(0)}}] Choose}}
% expect: [4 5 none none 4]
{Show {Map [[1] '|' '|'(1) 7 8 true true(1) false Secret Secret(1)] Choose}}
% expect: [6 none none 7 none 10 none none 11 none]
{Show {Map [2.5 7.0 10000000000*10000000000 1#2 1#2#3 nil Choose {NewCell point} {NewChunk point}] Choose}}
% expect: [12 none 13 14 none 15 none none none]

% It waits for its subject, and raises a failed one.
local X Result = thread {Choose X} end in
   {Delay 1} X = point(x:1)
   {Wait Result} {Show Result}
end
% expect: 3
{Show try {Choose {Value.failed broken}} catch E then E end}
% expect: broken
