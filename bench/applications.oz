%% More workloads in the style of ordinary programs, which no peer has. bench.oz inserts this file.

fun {Randomly Seed}
   State = {NewCell Seed}
in
   fun {$ Bound} State := @State * 16807 mod 2147483647 @State mod Bound + 1 end
end

fun {Payroll N}
   Random = {Randomly 1}
   Teams = teams(accounting engineering marketing sales)
   Staff = for Id in 1..500 collect:Keep do
              {Keep employee(id:Id team:Teams.{Random 4} salary:{Random 9000})}
           end
in
   for Round in 1..N sum:Add do
      Team = Teams.(Round mod 4 + 1)
      Raised = {Map {Filter Staff fun {$ E} E.team == Team end}
                fun {$ E} {AdjoinAt E salary E.salary + Round mod 10} end}
      Ranked = {Sort Raised fun {$ A B} A.salary > B.salary end}
   in
      {Add {FoldL {List.take Ranked 10} fun {$ Sum E} Sum + E.salary end 0}}
   end
end

%% A leftist heap.
fun {Rank Heap} case Heap of heap(rank:R ...) then R else 0 end end

fun {Meld A B}
   case A#B
   of empty#_ then B
   [] _#empty then A
   else
      if A.key > B.key then {Meld B A}
      else Left = A.left Right = {Meld A.right B} in
         if {Rank Left} >= {Rank Right} then heap(rank:{Rank Right}+1 key:A.key left:Left right:Right)
         else heap(rank:{Rank Left}+1 key:A.key left:Right right:Left)
         end
      end
   end
end

fun {Agenda N}
   Random = {Randomly 2}
   fun {Plan Time Heap} {Meld heap(rank:1 key:Time+{Random 1000} left:empty right:empty) Heap} end
   fun {Run I Heap}
      if I == 0 then Heap.key else {Run I-1 {Plan Heap.key {Meld Heap.left Heap.right}}} end
   end
in
   {Run N {ForThread 1 1000 1 fun {$ Heap _} {Plan 0 Heap} end empty}}
end

fun {Knapsack N}
   Random = {Randomly 3}
   Best = {NewArray 0 1000 0}
in
   for _ in 1..N do Weight = {Random 50} + 20 Worth = {Random 1000} in
      for Room in 1000..Weight;~1 do Best.Room := {Max Best.Room Best.(Room-Weight) + Worth} end
   end
   Best.1000
end

fun {Orbits N}
   fun {Advance body(position:X#Y velocity:U#V)}
      Distance = {Sqrt X*X + Y*Y}
      Pull = ~0.001 / (Distance * Distance * Distance)
      U2 = U + X*Pull
      V2 = V + Y*Pull
   in
      body(position:(X + U2*0.001)#(Y + V2*0.001) velocity:U2#V2)
   end
   Start = for I in 1..20 collect:Keep do
              {Keep body(position:{IntToFloat I}#0.5 velocity:0.0#(1.0 / {Sqrt {IntToFloat I}}))}
           end
   End = {ForThread 1 N 1 fun {$ Bodies _} {Map Bodies Advance} end Start}
in
   {FloatToInt 1000.0 * {Abs {List.last End}.position.1}}
end

fun {Parsing N}
   fun {Tokens Cs}
      case Cs
      of nil then nil
      [] & |Cr then {Tokens Cr}
      [] C|_ andthen {Char.isDigit C} then Digits Rest in
         {List.takeDropWhile Cs Char.isDigit Digits Rest}
         number({StringToInt Digits})|{Tokens Rest}
      [] C|Cr then {Char.toAtom C}|{Tokens Cr}
      end
   end
   fun {Factor Ts ?Rest}
      case Ts
      of number(Value)|Tr then Rest = Tr Value
      [] '('|Tr then {Sum Tr ')'|Rest}
      else raise unexpected(Ts) end
      end
   end
   fun {Product Ts ?Rest}
      After First = {Factor Ts After}
   in
      case After of '*'|Tr then First * {Product Tr Rest} else Rest = After First end
   end
   fun {Sum Ts ?Rest}
      After First = {Product Ts After}
   in
      case After of '+'|Tr then First + {Sum Tr Rest} else Rest = After First end
   end
   Sources = sources("12 * (3 + 45) + 6 * 7 * (8 + 9 * 10)" "(1 + 2) * (3 + 4) * (5 + 6) + 100" "2 * (3 + * 4)")
in
   for I in 1..N sum:Add do
      {Add try {Sum {Tokens Sources.(I mod 3 + 1)} _} catch unexpected(_) then 1 end}
   end
end
