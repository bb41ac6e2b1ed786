% Fields, items, attributes and methods have a fast common case. Here is each beside its uncommon ones.
declare
fun {Outcome F} try {F} catch error(E ...) then {Label E}#E.1 [] system(E ...) then {Label E}#E.1 end end
fun {Dot X K} {Outcome fun {$} X.K end} end
fun {Size R} R.size end
Wide = {List.toRecord wide (size#last)|{List.map {List.number 1 40 1} fun {$ I} 2*I#I end}}
Long = {VirtualString.toAtom {List.map {List.number 1 100 1} fun {$ _} &k end}}
D = {NewDictionary}
A = {NewArray ~1 1 0}
in
% One place in the code sees shapes that have the feature at different positions.
{Show {Map [r(size:1) r(a:0 size:2) r(0 0 size:3 z:0) Wide r(size:4) {NewChunk c(size:5)}] Size}}
% expect: [1 2 3 last 4 5]
{Show [{Dot a|b 1} {Dot a|b 2} {Dot t(c) 1} {Dot Wide 80} {Dot r(Long:d) Long}]}
% expect: [a b c 40 d]
{Show [{Dot a|b 0} {Dot a|b 3} {Dot t(c) 0} {Dot t(c) ~1} {Dot t(c) 2} {Dot Wide 81} {Dot t(c) 1.0}]}
% expect: [kernel#'.' kernel#'.' kernel#'.' kernel#'.' kernel#'.' kernel#'.' kernel#type]
{Show [{CondSelect t(c) 0 no} {CondSelect r(a:1) a no} {HasFeature t(c) 0} {HasFeature a|b 2} {HasFeature t a}]}
% expect: [no 1 false true false]
{Show [{Outcome fun {$} {CondSelect t(c) 1.0 no} end} {Outcome fun {$} if {HasFeature r(a:1) f(x)} then y else n end end}]}
% expect: [kernel#type kernel#type]

A.~1 := low  A.1 := high  D.1 := one  D.Long := long  D.1 := first  D.Long := longer
{Show [{Dot A ~1} {Dot A 1} {Dot A ~2} {Dot A 2} {Dot D 1} {Dot D Long} {Dot D 2}]}
% expect: [low high kernel#'.' kernel#'.' first longer kernel#dict]
{Show {Map [fun {$} {Array.get D 1} end  fun {$} {Dictionary.get A 1} end  fun {$} {Dictionary.condGet r(1) 1 no} end
            fun {$} {Array.put D 1 x} done end  fun {$} {Dictionary.put A 1 x} done end] Outcome}}
% expect: [kernel#type kernel#type kernel#type kernel#type kernel#type]

% Two steps of arithmetic run as one, unless either leaves the small integers or mixes types.
local
   fun {MultiplyAdd X Y Z} X*Y + Z end
   fun {Less X Y Z} Z - X*Y end
   Top = 4611686018427387903
in
   {Show [{MultiplyAdd 2 3 4} {Less 2 3 4} {MultiplyAdd 1.5 2.0 0.25} {Less 1.5 2.0 0.25}]}
   {Show [{MultiplyAdd Top 1 1} {MultiplyAdd Top 2 ~Top} {Less Top 1 ~2} {MultiplyAdd 1.0e30 1.0e30 0.0} == 1.0e30*1.0e30]}
   {Show [{Outcome fun {$} {MultiplyAdd 2 3 1.0} end} {Outcome fun {$} {MultiplyAdd 2.0 3.0 1} end}]}
end
% expect: [10 ~2 3.25 ~2.75]
% expect: [4611686018427387904 4611686018427387903 ~4611686018427387905 true]
% expect: [kernel#type kernel#type]

% One place in the code calls objects of several classes, and procedures.
local
   class Base
      attr n: 0
      meth init skip end
      meth bump n := @n + 1 end
      meth get($) @n end
      meth missing($) @absent end
   end
   class Wider from Base
      attr a: 10
      meth bump n := @n + @a end
      meth otherwise(M) M.1 = {Label M} end
   end
   fun {Use O} {O bump} {O bump} {O get($)} end
   proc {Last O M} {O M} end
   B = {New Base init}
   W = {New Wider init}
in
   {Show {Map [B W B proc {$ M} case M of get(X) then X = plain else skip end end] Use}}
   {Show [{Last W get($)} {Last W unknown($)} {Outcome fun {$} {B missing($)} end}.1 {Outcome fun {$} {B unknown($)} end}]}
   local M X in thread {Last B M} end {Delay 1} M = get(X) {Wait X} {Show X} end
end
% expect: [2 20 4 plain]
% expect: [20 unknown object object#lookup]
% expect: 4

% A pattern on one side of `=` binds from left to right, up to a clash.
local
   fun {Pair} 1#(2|3|nil) end
   fun {Clashes F} try {F _} false catch failure(...) then true end end
   A B C X Y Z Ring = 1|Ring  Other = 1|1|Other
in
   A#(B|C) = {Pair}
   Ring = Other
   {Show [A B C {Clashes fun {$} t(X 2 Y) = t(1 3 4) end} X {IsDet Y} {Clashes fun {$} p(a:Z) = p(b:1) end} {IsDet Z}]}
end
% expect: [1 2 [3] true 1 false true false]
