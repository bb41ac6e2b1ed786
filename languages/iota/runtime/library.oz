%% The parts of Iota's library that Oz's does not have, or has with other failures.

fun {Curried Function}
   fun {$ A} fun {$ B} {Function A B} end end
end

fun {StringToInteger Text}
   Codes = {`VirtualString.toString` {`Text.trim` Text}}
   Sign#Digits = case Codes of &-|Rest then ~1#Rest [] &+|Rest then 1#Rest else 1#Codes end
in
   if Digits == nil orelse {Some Digits fun {$ Code} Code < &0 orelse Code > &9 end} then
      {Throw 'BadNumber' Text}
   end
   %% Oz would read a leading zero as octal.
   case {List.dropWhile Digits fun {$ Code} Code == &0 end}
   of nil then 0
   [] Significant then Sign * {`String.toInt` Significant}
   end
end

fun {Chr Code}
   if Code < 0 orelse Code > 0x10FFFF orelse (Code >= 0xD800 andthen Code =< 0xDFFF) then
      {Throw 'Subscript' unit}
   end
   {`Char.toAtom` Code}
end

fun {Substring Text#From#Count}
   if From < 0 orelse Count < 0 orelse From + Count > {`Text.length` Text} then
      {Throw 'Subscript' unit}
   end
   {`Text.slice` Text From From + Count}
end

fun {Explode Text} {Map {`VirtualString.toString` Text} `Char.toAtom`} end

fun {Split Separator Text}
   if {`Text.length` Separator} == 0 then {Map {Explode Text} PrintValue}
   else {`Text.split` Text Separator}
   end
end

fun {NonEmpty Items Otherwise}
   if Items == nil then {Throw Otherwise unit} end
   Items
end

fun {DropExactly Items#Count}
   if Count < 0 then {Throw 'Subscript' unit} end
   if Count == 0 then Items else {DropExactly {NonEmpty Items 'Subscript'}.2#(Count - 1)} end
end

fun {TakeExactly Items#Count}
   _ = {DropExactly Items#Count}
   {List.take Items Count}
end

fun {Pairs Firsts#Seconds}
   case Firsts#Seconds of (A|As)#(B|Bs) then A#B|{Pairs As#Bs} else nil end
end

%% `Order` puts the items in the order of the fold, and `Call` gives an item to the function.
fun {Fold Order Call}
   fun {$ Function}
      {Curried
       fun {$ Start Items}
          {FoldL {Order Items} fun {$ Sum Item} {Call Function Item Sum} end Start}
       end}
   end
end

fun {Same Value} Value end
fun {InTurn Function A B} {{Function A} B} end
fun {AsPair Function A B} {Function A#B} end

fun {OnlyElement Document}
   case Document of [element(_ _ _ _)] then skip else {Throw 'MatchFailed' unit} end
   Document.1
end

