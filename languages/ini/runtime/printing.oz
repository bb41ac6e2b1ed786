%% Values as text, in the forms of INI's first implementation, which took them from Java.

LongestExcerpt = 60
%% A list with more gaps than this prints as a dictionary.
MostGaps = 1000

fun {Separated Parts}
   case Parts
   of First|Rest then First#{Concatenation {Map Rest fun {$ Part} ','#Part end}}
   else nil
   end
end

%% Floats

fun {WithoutZeros Digits} {List.dropWhile Digits fun {$ Digit} Digit == &0 end} end

%% The shortest digits of a positive float, and the power of ten of the first, as `Digits#Power`.
fun {Decimal F}
   Mantissa Scale Before After
   {String.token {`VirtualString.toString` {`Json.encode` F}} &e Mantissa Scale}
   {String.token Mantissa &. Before After}
   Digits = {WithoutZeros {Append Before After}}
   Shift = case Scale of nil then 0 [] &+|Rest then {`Text.toInt` Rest} else {`Text.toInt` Scale} end
in
   {Reverse {WithoutZeros {Reverse Digits}}}#({Length Digits} - {Length After} - 1 + Shift)
end

%% The float with the fewest digits, and at least `Count`, that has the same 24 bits.
fun {Shortened F Count}
   Digits#Exponent = {Decimal F}
   Kept = {`Text.toInt` {List.take Digits Count + 1}}
   Candidate = {`Text.toFloat` ((Kept + 5) div 10)#'.0e'#(Exponent - Count + 1)}
in
   if {Length Digits} =< Count then F
   elseif {Narrowed Candidate} == F then Candidate
   else {Shortened F Count + 1}
   end
end

fun {FloatText F IsSingle}
   fun {Zeros Count} {Map {List.number 1 Count 1} fun {$ _} &0 end} end
   fun {Fraction Digits} '.'#if Digits == nil then '0' else Digits end end
in
   if {IsNaN F} then 'NaN'
   elseif F < 0.0 orelse F == 0.0 andthen 1.0 / F < 0.0 then '-'#{FloatText ~F IsSingle}
   elseif F == Infinity then 'Infinity'
   elseif F == 0.0 then '0.0'
   else Digits#Exponent = {Decimal if IsSingle then {Shortened F 1} else F end} in
      if Exponent < ~3 orelse Exponent >= 7 then [Digits.1]#{Fraction Digits.2}#'E'#Exponent
      elseif Exponent < 0 then '0.'#{Zeros ~Exponent - 1}#Digits
      else
         {List.take {Append Digits {Zeros Exponent}} Exponent + 1}
         #{Fraction {List.drop Digits Exponent + 1}}
      end
   end
end

%% The order of a Java `HashMap`

fun {Xor A B}
   if A == 0 orelse B == 0 then A + B else (A + B) mod 2 + 2 * {Xor A div 2 B div 2} end
end

fun {HashCode Key}
   if {`Int.is` Key} then (Key mod IntSpan + IntSpan) mod IntSpan
   elseif {`Bool.is` Key} then if Key then 1231 else 1237 end
   else {FoldL {`VirtualString.toString` {Printed Key}} fun {$ Sum C} (31 * Sum + C) mod IntSpan end 0}
   end
end

fun {HashedEntries Holder}
   Listed = {Entries Holder}
   Count = {Length Listed}
   fun {Enough Buckets} if 4 * Count > 3 * Buckets then {Enough 2 * Buckets} else Buckets end end
   Buckets = {Enough 16}
   fun {Placed Entry} Hash = {HashCode Entry.1} in ({Xor Hash Hash div 0x10000} mod Buckets)#Entry end
in
   {Map {Sort {Map Listed Placed} fun {$ A B} A.1 =< B.1 end} fun {$ _#Entry} Entry end}
end

%% Values

%% A virtual string.
fun {Printed X} {PrintedAlong X EmptyTrail} end

fun {PrintedAlong X Trail}
   if {`Int.is` X} then X
   elseif {`Atom.is` X} then case {`Atom.toString` X} of nil then [0] [] Chars then Chars end
   elseif {`Float.is` X} then {FloatText X false}
   elsecase X
   of text(_) then {TextOf X}
   [] unit then null
   [] true then 'true'
   [] false then 'false'
   [] long(N) then N
   [] single(F) then {FloatText F true}
   [] range(Low High) then '['#Low#'..'#High#']'
   [] function(Name _) then Name
   [] rule(...) then '<rule>'
   [] handle(Kind Content) then if {`Text.is` Content} then Content else '<'#Kind#'>' end
   [] table(_ _ _) andthen {IsCharacters X} then {TextOf X}
   [] table(_ _ _) andthen {IsIndexed X} then
      Further = {Descend Trail X}
      Keys = {`Dictionary.keys` {ItemsOf X}}
      Low#High = if Keys == nil then 0#~1 else Keys.1#{List.last Keys} end
      fun {Item Index} {PrintedAlong {At X Index} Further} end
   in
      if High - Low + 1 - {Size X} > MostGaps then {Dumped X Trail}
      else '['#{Separated {Map {List.number Low High 1} Item}}#']('#Low#'..'#High#')'
      end
   else {Dumped X Trail}
   end
end

fun {IsComposite X}
   case X of table(_ _ _) then {Not {IsCharacters X}} [] instance(_ _ _) then true else false end
end

fun {Dumped X Trail}
   if X == unit then null
   elseif {IsComposite X} then
      Further = {Descend Trail X}
      fun {Entry Key#Item} {Printed Key}#'='#{Dumped Item Further} end
   in
      'Data({'#{Separated {Map {HashedEntries X} Entry}}#'})'
   else 'Data('#{Printed X}#')'
   end
end

%% For a message.
fun {Brief X}
   case X
   of table(_ _ _) then 'a dictionary'
   [] instance(Constructor _ _) then 'an instance of '#Constructor
   else Shown = {`Text.make` {Printed X}} in
      if {`Text.length` Shown} > LongestExcerpt then {`Text.slice` Shown 0 LongestExcerpt}#'...'
      else Shown
      end
   end
end

fun {Quoted X} {`Json.encode` {`Text.make` {Printed X}}} end

%% A text that two keys share only if they are equal, however they were built.
fun {CanonicalKey X Trail}
   fun {Braced Label Listed}
      Further = {Descend Trail X}
      fun {Entry Key#Item} {`Text.make` {CanonicalKey Key Further}#'='#{CanonicalKey Item Further}} end
   in
      Label#'{'#{Separated {Sort {Map Listed Entry} fun {$ A B} {`Text.compare` A B} =< 0 end}}#'}'
   end
in
   if {IsLikeString X} then {`Json.encode` {TextOf X}}
   elseif {`Atom.is` X} then '\''#{Quoted X}
   elsecase X
   of table(_ _ _) then {Braced '' {Entries X}}
   [] instance(Constructor _ _) then {Braced Constructor {Filter {Entries X} fun {$ _#Item} Item \= unit end}}
   [] handle(Kind Name) andthen {`Text.is` Name} then Kind#{Quoted X}
   [] handle(Kind _) then {Fail 'a '#Kind#' cannot be a key'} unit
   [] rule(...) then {Fail 'a rule cannot be a key'} unit
   elseif {IsNumeric X} andthen {`Float.is` {Plain X}} then {FloatText {Plain X} + 0.0 false}
   else {Printed X}
   end
end

fun {AsJson X Trail}
   if {IsComposite X} then Further = {Descend Trail X} in
      case X
      of table(_ _ _) andthen {IsSequence X} then
         '['#{Separated {Map {Values X} fun {$ Item} {AsJson Item Further} end}}#']'
      else Defined = {Filter {HashedEntries X} fun {$ _#Item} Item \= unit end} in
         '{'#{Separated {Map Defined fun {$ Key#Item} {Quoted Key}#':'#{AsJson Item Further} end}}#'}'
      end
   elseif {IsNumeric X} andthen {`Float.is` {Plain X}} andthen {IsNaN {Plain X} - {Plain X}} then
      {Fail 'JSON has no number '#{Printed X}} unit
   elseif X == unit orelse {`Bool.is` X} orelse {IsNumeric X} then {Printed X}
   else {Quoted X}
   end
end

