%% The embedder's functions, as bindings and as events.
%%
%% A shape says what a declared type wants of a result: `long`, `real`, `char`, `list(Shape)`,
%% `named(Type)` or `any`. `Types` has, for each type with one constructor, `Constructor#Shapes`.

fun {ForHost X Trail}
   case X
   of text(_) then {TextOf X}
   [] handle(_ _) then {Named X}
   [] table(_ _ _) andthen {IsSequence X} andthen {IsComposite X} then Further = {Descend Trail X} in
      {Map {Values X} fun {$ Item} {ForHost Item Further} end}
   elseif {IsComposite X} then
      Further = {Descend Trail X}
      fun {Field Key#Item} {`VirtualString.toAtom` {Printed Key}}#{ForHost Item Further} end
   in
      case {Entries X} of nil then '{}' [] Each then {List.toRecord object {Map Each Field}} end
   elseif {IsNumeric X} then {Plain X}
   elseif X == unit orelse {`Bool.is` X} then X
   else {`Text.make` {Printed X}}
   end
end

fun {FromHost X Shape Types}
   fun {Item Each} {FromHost Each case Shape of list(Inner) then Inner else any end Types} end
in
   if X == unit orelse {`Bool.is` X} then X
   elseif {`Number.is` X} then
      if Shape == real orelse {`Float.is` X} then {Real X}
      elseif {Wrapped X LongSpan} \= X then {Fail 'the host has given an integer that does not fit a Long'} unit
      elseif Shape == long orelse {AsInt X} \= X then long(X)
      else X
      end
   elseif {IsList X} then {ListOf {Map X Item}}
   elseif {`ByteString.is` X} then {ListOf {`ByteString.toString` X}}
   elseif {`Text.is` X} orelse {`Atom.is` X} andthen X \= '{}' then
      if Shape == char then {At {NewString X} 0} else {NewString X} end
   elsecase Shape
   of named(Type) andthen {HasFeature Types Type} then
      Constructor#Shapes = Types.Type
      fun {Field Name Wanted} {FromHost {CondSelect X Name unit} Wanted Types} end
   in
      {NewInstance Constructor nil {Record.mapInd Shapes Field}}
   elseif {Label X} == '#' then {ListOf {Map {Record.toList X} Item}}
   else Table = {NewTable} in
      for Key#Each in {Record.toListInd X} do
         {PutAt Table if {`Atom.is` Key} then {NewString {`Atom.toString` Key}} else Key end {Item Each}}
      end
      Table
   end
end

%% One argument goes as it is, and several as a tuple.
fun {AskHost Name Arguments}
   Request = case {Map Arguments fun {$ X} {ForHost X EmptyTrail} end}
             of nil then unit
             [] [Only] then Only
             [] Several then {Concatenation Several}
             end
in
   {Pause}
   {`Gate.call` Host.Name Request}
end

fun {CallHost Name Arguments Shape Types} {FromHost {AskHost Name Arguments} Shape Types} end

%% The function is called for each occurrence, until it gives nothing.
proc {HostEvent Rule Body Name Settings Shapes Types}
   fun {Next}
      Answer = {AskHost Name Settings}
      Parts = case Shapes
              of [_] then [Answer]
              [] nil then nil
              elseif {IsList Answer} then Answer
              elseif {IsRecord Answer} then {Record.toList Answer}
              else [Answer]
              end
   in
      if Answer == unit then unit
      elseif {Length Parts} == {Length Shapes} then
         {List.zip Parts Shapes fun {$ X Shape} {FromHost X Shape Types} end}
      else {Fail 'the event `'#Name#'` must give '#{Length Shapes}#' values'} unit
      end
   end
in
   {Listen Rule Body Next}
end

