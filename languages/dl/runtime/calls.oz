%% Calls from the host: its values as arguments of a top-level function, and the result for it.
%%
%% A shape is `string`, `bool`, `void`, `labeled(Label Shape)`, `list(Shape)`, `tuple(Shapes)`,
%% `union(Alternatives)` with a record of shapes, `opaque(What)`, or `any` in an untyped program.
%%
%% A call of a function of `void` needs no argument. Elements in a result are always strings of XML.

Outside = LanguageExports
NoText = {`Text.make` nil}

fun {Wanted Shape}
   case Shape
   of string then 'a string'
   [] bool then 'a boolean'
   [] void then 'null'
   [] labeled(Label _) then 'an element <'#Label#'>, as a string of XML or as {"'#Label#'": CONTENT}'
   [] list(_) then 'an array'
   [] union(Alternatives) then
      '{"NAME": VALUE} for one of '#{Text.join {Map {Arity Alternatives} AtomToString} ', '}
   [] opaque(_) then Shape
   [] any then 'a string, a boolean, null, an array, or {"LABEL": CONTENT}'
   end
end

%% XML, by its type. Each node is `Position#Node`, and a fit is `Value#NodesLeft`, or else `false`.

fun {AttributesOf element(_ Values Order _)}
   fun {Written Name}
      Value = {Escape Values.{`VirtualString.toAtom` Name}}
      Escapes = ['"'#'&quot;' '\n'#'&#10;' '\t'#'&#9;']
   in
      ' '#Name#'="'#{FoldL Escapes fun {$ Done Old#New} {`Text.replace` Done Old New} end Value}#'"'
   end
in
   {Text.join {Map case Order of spaced(Names _) then Names else Order end Written} NoText}
end

fun {AfterSpace Nodes}
   case Nodes
   of (_#Node)|Rest andthen {`Text.is` Node} andthen {`Text.length` {`Text.trim` Node}} == 0 then Rest
   else Nodes
   end
end

fun {Position Nodes} case Nodes of (Here#_)|_ then Here else 0 end end

%% Text that stands on lines of its own loses its indentation, as in a program.
fun {ChildrenOf element(_ _ _ Inner)}
   Plain = {Map Inner fun {$ Node} case Node of scalar(Text _) then Text else Node end end}
in
   case Plain
   of [Only] andthen {`Text.is` Only} andthen {`Text.contains` Only '\n'} then [1#{`Text.trim` Only}]
   else {List.mapInd Plain fun {$ Index Node} Index#Node end}
   end
end

fun {FitEach Shapes Nodes Before}
   case Shapes
   of nil then {`List.toTuple` '#' {Reverse Before}}#Nodes
   [] Shape|Others then
      case {Fit Shape Nodes} of Value#Rest then {FitEach Others Rest Value|Before} else false end
   end
end

fun {FitMany Shape Nodes Before}
   case {Fit Shape Nodes}
   of Value#Rest andthen {Position Rest} \= {Position Nodes} then {FitMany Shape Rest Value|Before}
   else {Reverse Before}#Nodes
   end
end

%% An alternative that takes no node is the last resort.
fun {FitOne Alternatives Nodes Resort}
   case Alternatives
   of nil then Resort
   [] (Name#Shape)|Others then
      case {Fit Shape Nodes}
      of Value#Rest andthen {Position Rest} \= {Position Nodes} then injected(Name Value)#Rest
      [] Value#Rest andthen Resort == false then {FitOne Others Nodes injected(Name Value)#Rest}
      else {FitOne Others Nodes Resort}
      end
   end
end

fun {Fit Shape Nodes}
   case Shape#{AfterSpace Nodes}
   of string#_ then
      case Nodes of (_#Node)|Rest andthen {`Text.is` Node} then Node#Rest else NoText#Nodes end
   [] void#_ then unit#Nodes
   [] bool#((_#Node)|Rest) then
      case {`VirtualString.toAtom` if {`Text.is` Node} then {`Text.trim` Node} else Node.1 end}
      of 'dl:true' then true#Rest
      [] 'true' andthen {`Text.is` Node} then true#Rest
      [] 'dl:false' then false#Rest
      [] 'false' andthen {`Text.is` Node} then false#Rest
      else false
      end
   [] labeled(Label Inner)#((_#(Element=element(Tag _ _ _)))|Rest) andthen Tag == Label then
      case {Fit Inner {ChildrenOf Element}}
      of Content#Left andthen {AfterSpace Left} == nil then labeled(Label {AttributesOf Element} Content)#Rest
      else false
      end
   [] list(Item)#_ then {FitMany Item Nodes nil}
   [] tuple(Shapes)#_ then {FitEach Shapes Nodes nil}
   [] union(Alternatives)#_ then {FitOne {Record.toListInd Alternatives} Nodes false}
   else false
   end
end

%% Values

fun {Incoming X Shape Where}
   fun {Items Xs Item} {Outside.items Xs Where fun {$ Each Place} {Incoming Each Item Place} end} end
   fun {Refused} {Outside.refuse Where {Wanted Shape} X} end
   fun {Inside Name Content Inner} {Incoming Content Inner '`'#{AtomToString Name}#'` in '#Where} end
   fun {Takes Own} Shape == Own orelse Shape == any end
in
   case Shape#{Outside.classify X}
   of tuple(Shapes)#_ then {Outside.components X Shapes Where Incoming}
   [] list(Item)#array(Xs) then {Items Xs Item}
   [] any#array(Xs) then {Items Xs any}
   [] labeled(Label _)#string(Xml) then
      case {Fit Shape [1#{Outside.element Xml Where}]}
      of Value#_ then Value
      else {Outside.refuse Where 'an element <'#Label#'> with the content that its type gives' X}
      end
   [] _#string(S) andthen {Takes string} then S
   [] _#boolean(B) andthen {Takes bool} then B
   [] _#null andthen {Takes void} then unit
   elsecase Shape#{Outside.variant X}
   of labeled(Label Inner)#(Name#Content) andthen Name == {`VirtualString.toAtom` Label} then
      labeled(Label NoText {Inside Name Content Inner})
   [] union(Alternatives)#(Name#Content) andthen {HasFeature Alternatives Name} then
      injected(Name {Inside Name Content Alternatives.Name})
   [] any#(Name#Content) andthen {IsAtom Name} andthen {IsPlainName {AtomToString Name}} then
      labeled({`Text.make` {AtomToString Name}} NoText {Inside Name Content any})
   else {Refused}
   end
end

%% A label is written into markup, so it must not be able to end its tag.
fun {IsPlainName Chars}
   Chars \= nil andthen {Char.isAlpha Chars.1}
   andthen {All Chars fun {$ C} {Char.isAlNum C} orelse {Member C "-_.:"} end}
end

fun {Outgoing Value}
   if {`Text.is` Value} orelse {`Bool.is` Value} orelse Value == unit then Value
   elseif {IsList Value} then {Map Value Outgoing}
   elsecase Value
   of labeled(_ _ _) then {`Text.make` {Inline Value}}
   [] injected(Alternative Inner) then {Outside.object [Alternative#{Outgoing Inner}]}
   [] type(Markup) then Markup
   [] '#'(...) then {Map {`Record.toList` Value} Outgoing}
   else raise {Failure 'the result holds a function, which cannot leave the program'} end
   end
end

%% The function is looked up at each call, since it may be defined again.
fun {Export Name Globals Key Parameters}
   IsSpread = case Parameters of [tuple(_)] then true else false end
   Shapes = if IsSpread then Parameters.1.1 else Parameters end
   Count = {Length Shapes}
   fun {Call Given}
      Listed = if Shapes == [void] andthen Given == nil then [unit] else {Outside.spread Name Given Count} end
      Arguments = {Outside.arguments Name Listed Shapes Incoming}
   in
      {Outgoing if IsSpread then {Globals.Key {`List.toTuple` '#' Arguments}}
                else {FoldL Arguments fun {$ Curried Argument} {Curried Argument} end Globals.Key}
                end}
   end
in
   exported(if Shapes == [void] then 0 elseif IsSpread then 1 else Count end Count Call)
end

