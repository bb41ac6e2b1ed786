%% Workloads in the style of ordinary programs. bench.oz inserts this file.

class Account
   attr balance: 0 entries: 0
   meth init(Opening) balance := Opening end
   meth deposit(Amount)
      balance := @balance + Amount
      entries := @entries + 1
   end
   meth withdraw(Amount $)
      if Amount + {self fee($)} > @balance then false
      else {self deposit(~Amount - {self fee($)})} true
      end
   end
   meth fee($) 1 end
   meth total($) @balance + @entries end
end

class Savings from Account
   attr bonus: 0
   meth deposit(Amount)
      Account,deposit(Amount)
      if Amount > 50 then bonus := @bonus + 1 end
   end
   meth fee($) 2 end
   meth total($) Account,total($) + @bonus end
end

fun {Objects N}
   for Round in 1..N sum:Add do
      Accounts = {NewArray 0 9 unit}
   in
      for I in 0..9 do
         Accounts.I := {New if I mod 2 == 0 then Account else Savings end init(Round mod 100)}
      end
      for I in 1..100 do Amount = I * 7 mod 97 in
         if {Accounts.(I mod 10) withdraw(Amount $)} then {Accounts.(I * 3 mod 10) deposit(Amount)}
         else {Accounts.(I mod 10) deposit(Amount div 2)}
         end
      end
      for I in 0..9 do {Add {Accounts.I total($)}} end
   end
end

fun {Expression Depth Seed}
   fun {Part I} {Expression Depth-1 Seed*3+I} end
in
   if Depth == 0 then
      if Seed mod 3 == 0 then constant(value: Seed mod 10)
      else variable(name: if Seed mod 3 == 1 then width else height end)
      end
   else
      case Seed mod 5
      of 0 then addition(left: {Part 0} right: {Part 1})
      [] 1 then subtraction(left: {Part 0} right: {Part 2})
      [] 2 then product(left: {Part 1} right: {Part 2})
      [] 3 then binding(name: width value: {Part 0} body: {Part 1})
      [] 4 then conditional(test: {Part 0} yes: {Part 1} no: {Part 2})
      end
   end
end

fun {Evaluate Term Scope}
   case Term
   of addition(left:L right:R) then ({Evaluate L Scope} + {Evaluate R Scope}) mod 1009
   [] subtraction(left:L right:R) then ({Evaluate L Scope} + 1009 - {Evaluate R Scope}) mod 1009
   [] product(left:L right:R) then {Evaluate L Scope} * {Evaluate R Scope} mod 1009
   [] binding(name:Name value:V body:B) then {Evaluate B {AdjoinAt Scope Name {Evaluate V Scope}}}
   [] conditional(...) then
      {Evaluate if {Evaluate Term.test Scope} mod 2 == 0 then Term.yes else Term.no end Scope}
   [] variable(name:Name) then Scope.Name
   [] constant(value:V) then V
   end
end

fun {Records N}
   Term = {Expression 10 1}
in
   for I in 1..N sum:Add do {Add {Evaluate Term scope(width: I mod 1009 height: 7)}} end
end

fun {Strings N}
   Counts = {NewDictionary}
in
   for I in 1..N sum:Add do
      Line = {VirtualString.toString order#(I mod 1000)#' of '#(I mod 17)#' crates to depot'#(I mod 50)}
   in
      for Word in {String.tokens {Map Line Char.toUpper} & } do
         Key = {StringToAtom Word}
         Count = {Dictionary.condGet Counts Key 0} + 1
      in
         Counts.Key := Count
         {Add Count mod 7 + {Length Word}}
      end
   end
end

fun {Texts N}
   Counts = {NewDictionary}
in
   for I in 1..N sum:Add do
      Line = {Text.toUpper order#(I mod 1000)#' of '#(I mod 17)#' crates to depot'#(I mod 50)}
   in
      for Word in {Text.split Line ' '} do
         Count = {Dictionary.condGet Counts Word 0} + 1
      in
         Counts.Word := Count
         {Add Count mod 7 + {Text.length Word}}
      end
   end
end

fun {JsonRoundTrips N}
   Users = for I in 1..100 collect:Keep do
              {Keep user(id:I name:{Text.make user#I} active:(I mod 2 == 0) scores:[I I*2 I*3])}
           end
in
   for _ in 1..N sum:Add do
      for User in {Json.decode {Json.encode Users}} do {Add User.id + {Nth User.scores 3}} end
   end
end

fun {LazyStreams N}
   fun lazy {From I} I|{From I+1} end
   fun lazy {Squares X|Xr} X * X mod 1000|{Squares Xr} end
   fun lazy {Odd X|Xr} if X mod 2 == 1 then X|{Odd Xr} else {Odd Xr} end end
   fun {Sum Xs N Total}
      if N == 0 then Total else {Sum Xs.2 N-1 Total+Xs.1} end
   end
in
   {Sum {Odd {Squares {From 1}}} N 0}
end

fun {Ports N}
   Requests
   Counter = {NewPort Requests}
   thread _ = {FoldL Requests fun {$ Total add(Amount Reply)} Reply = Total + Amount end 0} end
in
   for I in 1..N sum:Add do {Add {Send Counter add(I mod 10 $)} mod 7} end
end
