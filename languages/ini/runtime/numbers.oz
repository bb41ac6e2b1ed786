%% Arithmetic as in Java, and comparison. To arithmetic, what is undefined is 0.

Infinity = 1.0 / 0.0
IntSpan = 0x100000000
LongSpan = 0x10000000000000000

%% Two's complement, for a type with `Span` values.
fun {Wrapped N Span} ((N + Span div 2) mod Span + Span) mod Span - Span div 2 end

fun {AsInt N} if N =< 0x7FFFFFFF andthen N >= ~0x80000000 then N else {Wrapped N IntSpan} end end

%% The Oz number.
fun {Plain X}
   if {`Number.is` X} then X
   elsecase X
   of long(N) then N
   [] single(F) then F
   [] unit then 0
   else {Fail 'expected a number, found '#{Brief X}} unit
   end
end

fun {IsNumeric X}
   case X of long(_) then true [] single(_) then true else {`Number.is` X} end
end

fun {Real X} N = {Plain X} in if {`Int.is` N} then {`Int.toFloat` N} else N end end

fun {IsNaN F} {Not F < 0.0 orelse F >= 0.0} end

%% Java's cast: a float is cut towards zero, and stops at the ends of the type.
fun {Cast N Span}
   Half = Span div 2
in
   if {`Int.is` N} then {Wrapped N Span}
   elseif {IsNaN N} then 0
   elseif N >= {`Int.toFloat` Half} then Half - 1
   elseif N =< {`Int.toFloat` ~Half} then ~Half
   else {`Float.toInt` if N < 0.0 then {`Float.ceil` N} else {`Float.floor` N} end}
   end
end

fun {Whole X} if {`Int.is` X} then X else {Cast {Plain X} LongSpan} end end

%% For an assignment to a place with a wider type. What is undefined stays so.
fun {AsLong X} if {`Int.is` X} then long(X) else X end end
fun {AsFloat X} case {AsLong X} of long(N) then {`Int.toFloat` N} else X end end

%% The nearest number with the 24 bits of a Java float, by Veltkamp's splitting.
fun {Narrowed F}
   Scaled = F * 536870913.0
in
   if {`Number.abs` F} >= 3.4028235677973366e38 then F * Infinity else Scaled - (Scaled - F) end
end

%% Works in the wider of the two types.
fun {Promoted Operation X Y}
   A = {Plain X}
   B = {Plain Y}
in
   if {`Float.is` A} orelse {`Float.is` B} then {Operation {Real A} {Real B}}
   elsecase X#Y
   of long(_)#_ then long({Wrapped {Operation A B} LongSpan})
   [] _#long(_) then long({Wrapped {Operation A B} LongSpan})
   else {AsInt {Operation A B}}
   end
end

%% `max` and `min`, which give NaN if either is.
fun {Extreme Choose X Y}
   if {IsNaN {Real X}} then X elseif {IsNaN {Real Y}} then Y else {Promoted Choose X Y} end
end

fun {Join X Y} {NewString if {IsHolder X} then {TextOf X} else {Printed X} end#{Printed Y}} end

%% What comes from a channel has no known type, so this may turn out to be a string.
fun {Add X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then {AsInt X + Y}
   elsecase X of text(_) then {Join X Y}
   else {Promoted `Number.+` X Y}
   end
end

fun {Subtract X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then {AsInt X - Y} else {Promoted `Number.-` X Y} end
end

fun {Multiply X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then {AsInt X * Y} else {Promoted `Number.*` X Y} end
end

fun {Divide X Y} {Real X} / {Real Y} end

fun {Negate X} case X of single(F) then single(~F) else {Multiply X ~1} end end

%% `++` and `--`
fun {Step Place Amount}
   Old = {Get Place}
in
   {Set Place {Add Old Amount}}
   if Old == unit then 0 else Old end
end

%% An integer as the narrowest of an Int, a Long and a float that holds it.
fun {Fitted N}
   if N == {AsInt N} then N elseif N == {Wrapped N LongSpan} then long(N) else {`Int.toFloat` N} end
end

%% It is exact, and does not wrap around, where it is a whole number that a Long holds.
fun {Power X Y}
   Base = {Plain X}
   Exponent = {Plain Y}
   Rough = {`Number.pow` {Real X} {Real Y}}
in
   if {`Float.is` Base} orelse {`Float.is` Exponent} orelse Exponent < 0 orelse {`Number.abs` Rough} > 1.0e19
   then Rough
   else Exact = if {`Number.abs` Base} > 1 then {`Number.pow` Base Exponent}
                elseif Base == ~1 then 1 - 2 * (Exponent mod 2)
                else {`Float.toInt` Rough}
                end
   in
      if {`Int.is` X} andthen {`Int.is` Y} orelse Exact \= {AsInt Exact} then {Fitted Exact} else long(Exact) end
   end
end

%% Digits alone are a whole number, and anything else is a float.
fun {ParseNumber Given}
   fun {Signed Chars ?Sign}
      case Chars of &-|Rest then Sign = '-' Rest [] &+|Rest then Sign = '' Rest else Sign = '' Chars end
   end
   Sign Before After Mantissa Ending
   Unsigned = {Signed {`VirtualString.toString` {`Text.toLower` {`Text.trim` {TextOf Given}}}} Sign}
   {List.takeDropWhile Unsigned fun {$ C} C \= &e end Mantissa Ending}
   {String.token Mantissa &. Before After}
   ScaleSign
   Scale = case Ending of _|Rest then {Signed Rest ScaleSign} else ScaleSign = '' "0" end
   fun {AreDigits Chars} Chars \= nil andthen {All Chars `Char.isDigit`} end
in
   if {AreDigits {Append Before After}} andthen {AreDigits Scale} then
      F = {`Text.toFloat` Sign#0#Before#'.'#After#'0e'#ScaleSign#Scale}
   in
      if Unsigned \= Before orelse {`Number.abs` F} > 1.0e19 then F
      else N = {FoldL Before fun {$ Sum Digit} 10 * Sum + Digit - &0 end 0} in
         {Fitted if Sign == '-' then ~N else N end}
      end
   else {Fail '"'#{Brief Given}#'" is not a number'} unit
   end
end

%% What the functions `to_int` and so on start from.
fun {Numeric X}
   case X
   of true then 1
   [] false then 0
   [] text(_) then {Plain {ParseNumber X}}
   elseif {`Atom.is` X} then {CodeOf X}
   else {Plain X}
   end
end

%% Comparison. What is undefined neither equals nor precedes anything.

fun {Equal X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then X == Y else X \= unit andthen {Same X Y EmptyTrail} end
end

fun {Differ X Y} {Not {Equal X Y}} end

fun {IsHolder X} case X of text(_) then true [] table(_ _ _) then true else false end end

fun {Same X Y Trail}
   fun {Covers A B Further} {All {Entries A} fun {$ Key#Item} {Same Item {At B Key} Further} end} end
   fun {Defined Instance} {Length {Filter {Values Instance} fun {$ Item} Item \= unit end}} end
in
   case X#Y
   of text(_)#text(_) then {Size X} == {Size Y} andthen {TextOf X} == {TextOf Y}
   [] rule(running:A ...)#rule(running:B ...) then A == B
   [] function(A _)#function(B _) then A == B
   [] instance(A _ _)#instance(B _ _) then
      X == Y orelse A == B andthen {Defined X} == {Defined Y} andthen {Covers X Y {Descend Trail X}}
   elseif {IsHolder X} andthen {IsHolder Y} then
      X == Y orelse {Size X} == {Size Y} andthen {Covers X Y {Descend Trail X}}
   elseif {IsNumeric X} andthen {IsNumeric Y} then {Order X Y Trail} == 0
   else X == Y
   end
end

fun {Sign A B} if A < B then ~1 elseif A > B then 1 elseif A >= B then 0 else unordered end end

%% ~1, 0, 1 or `unordered`.
fun {Order X Y Trail}
   fun {InTurn As Bs Further}
      case As#Bs
      of (A|Ar)#(B|Br) then case {Order A B Further} of 0 then {InTurn Ar Br Further} [] O then O end
      else {Sign {Length As} {Length Bs}}
      end
   end
in
   if {IsNumeric X} andthen {IsNumeric Y} then A = {Plain X} B = {Plain Y} in
      if {`Int.is` A} andthen {`Int.is` B} then {Sign A B} else {Sign {Real A} {Real B}} end
   elseif {`Atom.is` X} andthen {`Atom.is` Y} orelse {`Bool.is` X} andthen {`Bool.is` Y} then
      {Sign {Numeric X} {Numeric Y}}
   elsecase X#Y
   of text(_)#text(_) then {`Text.compare` {TextOf X} {TextOf Y}}
   elseif {IsHolder X} andthen {IsHolder Y} then {InTurn {Values X} {Values Y} {Descend Trail X}}
   elseif {Equal X Y} then 0
   else unordered
   end
end

fun {Less X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then X < Y else {Order X Y EmptyTrail} == ~1 end
end

fun {AtMost X Y}
   if {`Int.is` X} andthen {`Int.is` Y} then X =< Y else {Member {Order X Y EmptyTrail} [~1 0]} end
end

