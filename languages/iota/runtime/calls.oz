%% Calls from the host: its values as arguments of a top-level function, and the result for it.
%%
%% A shape is `bool`, `int`, `char`, `string`, `void`, `markup`, `content`, `item` (content, or a list of it),
%% `list(Shape)`, `tuple(Shapes)`, `chan`, `opaque(What)`, `any`, or `ordered(Number)` for a variable that `<` takes.
%%
%% A parameter of type `content` takes a boolean, an integer or a string. One whose type is a variable also
%% takes null or an array, as far as the function's uses allow. A call of a function of `unit` needs no argument.

Outside = LanguageExports

fun {Wanted Shape}
   case Shape
   of bool then 'a bool'
   [] int then 'an int'
   [] char then 'a string of one character'
   [] string then 'a string'
   [] void then 'null'
   [] markup then 'an element, as a string of XML'
   [] content then 'a bool, an int or a string'
   [] item then 'a bool, an int, a string or an array of those'
   [] list(_) then 'an array'
   [] chan then opaque('a channel')
   [] opaque(_) then Shape
   [] ordered(_) then 'an int or a string'
   [] any then 'a bool, an int, a string, null or an array'
   end
end

%% `Ordered` has the shape that each ordered variable has taken in this call.
fun {Incoming Ordered X Shape Where}
   fun {Part X Shape Where} {Incoming Ordered X Shape Where} end
   fun {Items Xs Item} {Outside.items Xs Where fun {$ Each Place} {Part Each Item Place} end} end
   fun {Takes Own} {Member Shape [Own content item any]} end
in
   case Shape#{Outside.classify X}
   of tuple(Shapes)#_ then {Outside.components X Shapes Where Part}
   [] list(Item)#array(Xs) then {Items Xs Item}
   [] item#array(Xs) then {Items Xs content}
   [] any#array(Xs) then {Items Xs any}
   [] markup#string(Xml) then {Outside.element Xml Where}
   [] char#string(One) andthen {`Text.length` One} == 1 then {Explode One}.1
   [] ordered(Variable)#Found andthen {Member {Label Found} [integer string]} then
      Own = if {Label Found} == integer then int else string end
      Taken
   in
      {`Dictionary.condExchange` Ordered Variable Own Taken Taken}
      {Part X Taken Where}
   [] _#boolean(B) andthen {Takes bool} then B
   [] _#integer(N) andthen {Takes int} then N
   [] _#string(S) andthen {Takes string} then S
   [] _#null andthen {Member Shape [void any]} then unit
   else {Outside.refuse Where {Wanted Shape} X}
   end
end

fun {Outgoing Value}
   if {`Text.is` Value} orelse {`Int.is` Value} orelse {`Bool.is` Value} orelse Value == unit then Value
   elseif {IsList Value} then {Map Value Outgoing}
   elsecase Value
   of '#'(_ _ ...) then {Map {`Record.toList` Value} Outgoing}
   [] element(_ _ _ _) then {PrintValue Value}
   [] exn(_ _ _) then {PrintValue Value}
   [] scalar(Text _) then Text
   elseif {`Atom.is` Value} then {PrintValue Value}
   else {`Exception.raiseError` language('the result holds '#{PrintValue Value}#', which cannot leave the program')} unit
   end
end

%% Runs a process in the thread of the call. If it was given `Replies`, the first message there is the result.
fun {Outcome Process Replies}
   Message
in
   if Replies == unit then Message = unit else {Input Replies fun {$ First} Message = First 0 end} end
   {Run Process}
   {Outgoing Message}
end

%% `Parameters` has a shape for each arrow of the function's type.
fun {Export Name Function Parameters GivesProcess}
   IsSpread = case Parameters of [tuple(_)] then true else false end
   Parts = if IsSpread then Parameters.1.1 else Parameters end
   TakesReplies = GivesProcess andthen {List.last Parts} == chan
   Shapes = if TakesReplies then {List.take Parts {Length Parts} - 1} else Parts end
   Count = {Length Shapes}
   fun {Call Given}
      Ordered = {`Dictionary.new`}
      Listed = if Shapes == [void] andthen Given == nil then [unit] else {Outside.spread Name Given Count} end
      Own = {Outside.arguments Name Listed Shapes fun {$ X Shape Where} {Incoming Ordered X Shape Where} end}
      Replies = if TakesReplies then {NewChannel} else unit end
      Arguments = if TakesReplies then {Append Own [Replies]} else Own end
   in
      try
         Result = if IsSpread then {Function {Concatenation Arguments}}
                  else {FoldL Arguments fun {$ Curried Argument} {Curried Argument} end Function}
                  end
      in
         if GivesProcess then {Outcome Result Replies} else {Outgoing Result} end
      catch error(language(Message) exn:Exception) andthen {Describe Exception Message} then unit
      end
   end
in
   exported(if Shapes == [void] then 0 elseif IsSpread then 1 else Count end Count Call)
end

%% As `Spawn`, for the top level. If that fails before it has any exports, each call fails likewise.
proc {Start Process}
   fun {Withhold Failure} {`Program.keep` 'export' {`Value.failed` Failure}} false end
in
   thread
      try {Run Process}
      catch error(language(Message) exn:Exception) andthen {Describe Exception Message} then skip
      [] Failure andthen {Withhold Failure} then skip
      end
   end
end

