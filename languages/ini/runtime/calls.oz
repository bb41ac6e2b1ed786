%% Calls from the host: its values as arguments of a function, and the result for it.
%%
%% A shape is `number(Names)` with the types that it may have, `boolean`, `char`, `dictionary(Key Item)`,
%% `named(Type ...)` for an instance of one of those, `fields(Shapes)` for one of any type that has those fields,
%% `opaque(What)` or `any`.
%% `Declared` is `declared(Types Constructors)`. It has the list of each type's constructors, and
%% `constructor(IsOneOfSeveral Order Shapes)` for each of those.
%%
%% An integer must fit its parameter's type, and a `Float` or `Double` takes any number. A parameter whose type is
%% not inferred takes an instance of the types that `~` tests it for, or else anything that has the fields which
%% the function takes. Instances have serde's forms of a Rust enum, and a field that is null is undefined.

Outside = LanguageExports

fun {IsIndex Shape} case Shape of number(Names) then {Member 'Int' Names} else Shape == any end end

fun {IsStringShape Shape}
   case Shape of dictionary(Key char) then {IsIndex Key} else false end
end

fun {Choice Names} {Text.join {Map Names AtomToString} ', '} end

fun {ConstructorsOf Named Declared}
   {FoldR {Record.toList Named} fun {$ Type Others} {Append {CondSelect Declared.1 Type nil} Others} end nil}
end

fun {Wanted Shape Declared}
   case Shape
   of number([Only]) then if Only == 'Int' then 'an ' else 'a ' end#Only
   [] number(Names) then if {Member 'Double' Names} then 'a number' else 'a whole number' end
   [] boolean then 'a Boolean'
   [] char then 'a string of one character'
   [] dictionary(_ _) andthen {IsStringShape Shape} then 'a String'
   [] dictionary(any _) then 'an array or an object'
   [] dictionary(Key _) then if {IsIndex Key} then 'an array' else 'an object' end
   [] fields(Shapes) then 'an object with the fields '#{Choice {Arity Shapes}}
   [] named(...) then
      Type = {Text.join {Map {Record.toList Shape} AtomToString} ' or a '}
   in
      case {ConstructorsOf Shape Declared}
      of nil then opaque('a '#Type)
      [] [Only] then 'a '#Type#': an object with just the fields '#{Choice Declared.2.Only.2}
      [] Several then 'a '#Type#': {"CONSTRUCTOR": FIELDS} for one of '#{Choice Several}
      end
   else Shape
   end
end

%% The number as the first of these types that holds it, or else `false`.
fun {AsOneOf Names N}
   fun {Fits Name Span} {Member Name Names} andthen {Wrapped N Span} == N end
in
   if {`Int.is` N} andthen ({Fits 'Int' IntSpan} orelse {Fits 'Byte' 256}) then N
   elseif {`Int.is` N} andthen {Fits 'Long' LongSpan} then long(N)
   elseif {Member 'Float' Names} orelse {Member 'Double' Names} then {Real N}
   else false
   end
end

%% JSON has only strings for keys.
fun {KeyFor Feature Shape}
   Written = if {`Atom.is` Feature} then {`Text.make` {AtomToString Feature}} else Feature end
in
   case Shape
   of number(_) andthen {`Text.is` Written} then
      try {Plain {ParseNumber {NewString Written}}} catch error(language(_) ...) then Written end
   else Written
   end
end

fun {Incoming Declared X Shape Where}
   fun {Part X Shape Where} {Incoming Declared X Shape Where} end
   fun {Entry X Shape Where} if X == unit then unit else {Part X Shape Where} end end
   fun {Within Feature} '`'#{Printed Feature}#'` in '#Where end
   fun {Refused} {Outside.refuse Where {Wanted Shape Declared} X} end
   fun {Instance Constructor Given Order Shapes}
      {NewInstance Constructor Order
       {Record.mapInd Given fun {$ Name Each} {Entry Each {CondSelect Shapes Name any} {Within Name}} end}}
   end
   fun {Constructed Constructor Content}
      constructor(_ Order Shapes) = Declared.2.Constructor
   in
      case {Outside.classify if Content == unit then '{}' else Content end}
      of object(Given) andthen {Arity Given} == {Arity Shapes} then {Instance Constructor Given Order Shapes}
      else {Outside.refuse Where 'a '#Constructor#': an object with just the fields '#{Choice Order} Content}
      end
   end
in
   case Shape#{Outside.classify X}
   of any#integer(N) then {Fitted N}
   [] any#float(F) then F
   [] any#boolean(B) then B
   [] any#null then unit
   [] any#_ then {Part X dictionary(any any) Where}
   [] boolean#boolean(B) then B
   [] number(Names)#Found andthen {Member {Label Found} [integer float]} then
      case {AsOneOf Names Found.1} of false then {Refused} [] N then N end
   [] char#string(One) andthen {`Text.length` One} == 1 then {At {NewString One} 0}
   [] dictionary(Key Item)#string(S) andthen {IsIndex Key} andthen {Member Item [char any]} then {NewString S}
   [] dictionary(Key Item)#array(Xs) andthen {IsIndex Key} then
      {ListOf {Outside.items Xs Where fun {$ Each Place} {Entry Each Item Place} end}}
   [] dictionary(Key Item)#object(Given) andthen {Not {IsStringShape Shape}} then Table = {NewTable} in
      for Feature#Each in {Record.toListInd Given} do
         {PutAt Table {Part {KeyFor Feature Key} Key 'a key of '#Where} {Entry Each Item {Within Feature}}}
      end
      Table
   [] fields(Shapes)#object(Given) andthen {All {Arity Shapes} fun {$ Name} {HasFeature Given Name} end} then
      {Instance object Given nil Shapes}
   [] named(...)#Found then
      case {ConstructorsOf Shape Declared}#{Outside.variant X}
      of [Only]#_ andthen {Label Found} == object then {Constructed Only X}
      [] (Several=_|_|_)#(Name#Content) andthen {Member Name Several} then {Constructed Name Content}
      else {Refused}
      end
   else {Refused}
   end
end

%% The shape tells an empty string, list and dictionary apart.
fun {Outgoing Declared X Shape Trail}
   fun {Part Item Inner} {Outgoing Declared Item Inner {Descend Trail X}} end
   Key#Item = case Shape of dictionary(K I) then K#I else any#any end
   fun {Keyed Each#Value} {`VirtualString.toAtom` {`Text.make` {Printed Each}}}#{Part Value Item} end
in
   case X
   of table(_ _ _) andthen {IsCharacters X} orelse {Size X} == 0 andthen {IsStringShape Shape} then {TextOf X}
   [] table(_ _ _) andthen {IsIndex Key} andthen {IsSequence X} then
      {Map {Values X} fun {$ Value} {Part Value Item} end}
   [] table(_ _ _) then {Outside.object {Map {Entries X} Keyed}}
   [] instance(Constructor _ _) andthen {HasFeature Declared.2 Constructor} then
      constructor(IsOneOfSeveral Order Shapes) = Declared.2.Constructor
      Fields = {Outside.object {Map Order fun {$ Name} Name#{Part {At X Name} Shapes.Name} end}}
   in
      if {Not IsOneOfSeveral} then Fields
      elseif Order == nil then {`Text.make` Constructor}
      else {Outside.object [Constructor#Fields]}
      end
   [] instance(_ _ _) then {Outside.object {Map {Entries X} Keyed}}
   else {ForHost X Trail}
   end
end

%% `Shapes` is the result's, and then those of the parameters. Null stands for a parameter's default.
fun {Export Name Code Required Result|Shapes Declared}
   fun {Call Given}
      Optional = {List.mapInd Shapes fun {$ Index Shape} (Index > Required)#Shape end}
      fun {Place X MayBeOmitted#Shape Where}
         if X == unit andthen MayBeOmitted then omitted else {`Cell.new` {Incoming Declared X Shape Where}} end
      end
      Places = {Outside.arguments Name Given Optional Place}
   in
      {Outgoing Declared {Evaluate function(Name Code) Places} Result EmptyTrail}
   end
in
   exported(Required {Length Shapes} Call)
end

