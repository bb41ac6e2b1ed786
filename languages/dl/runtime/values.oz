%% What compiled DL calls. The files of this folder are joined into one `local`, and `exports.oz` is its body.
%%
%% A string is a compact string, a boolean or a list is Oz's, `void` is `unit`, a tuple is a `#`
%% tuple and a function is a function. The rest are `labeled(Label Attributes Content)`,
%% `injected(Alternative Value)` and `type(Markup)`.

Columns = 80
DeepestIndent = 40

fun {IsList Value}
   case Value of nil then true [] _|_ then true else false end
end

%% Failures

fun {Failure Message} error(language(Message) debug:unit) end

fun {Kind Value}
   case Value
   of nil then 'the empty list'
   [] _|_ then 'a list'
   [] unit then void
   [] labeled(Label _ _) then 'an element <'#Label#'>'
   [] injected(Alternative _) then 'an injection as '#{`Atom.toString` Alternative}
   [] type(_) then 'a type'
   [] '#'(...) then 'a tuple of '#{`Record.width` Value}
   elseif {`Bool.is` Value} then 'a boolean'
   elseif {`Text.is` Value} then 'a string'
   else 'a function'
   end
end

fun {Mismatch Wanted Found} {Failure 'expected '#Wanted#', found '#{Kind Found}} end
fun {Undefined Name} {Failure 'the variable `'#Name#'` has not been defined'} end

%% Display

%% Tuples, lists and injections leave no trace in a document, and nor does `void`.
fun {Nodes Value Later}
   case Value
   of nil then Later
   [] unit then Later
   [] First|Rest then {Nodes First {Nodes Rest Later}}
   [] injected(_ Inner) then {Nodes Inner Later}
   [] '#'(...) then {Nodes {`Record.toList` Value} Later}
   else Value|Later
   end
end

fun {Children Content}
   {Filter {Nodes Content nil} fun {$ Node} Node \= {`Text.make` nil} end}
end

fun {Escape Text}
   {`Text.replace`
    {`Text.replace` {`Text.replace` {`Text.replace` Text '&' '&amp;'} '<' '&lt;'} '>' '&gt;'}
    '\r' '&#13;'}
end

%% The markup of a node, on one line.
fun {Inline Node}
   case Node
   of labeled(Label Attributes Content) then
      case {Children Content}
      of nil then '<'#Label#Attributes#'/>'
      [] Inner then
         '<'#Label#Attributes#'>'#{`List.toTuple` '#' {Map Inner Inline}}#'</'#Label#'>'
      end
   [] true then '<dl:true/>'
   [] false then '<dl:false/>'
   [] type(Markup) then Markup
   elseif {`Text.is` Node} then {Escape Node}
   else '<dl:abstraction/>'
   end
end

%% What is left of `Room` columns after the node. It stops counting once there are none.
fun {RoomAfter Room Node}
   if Room < 0 then Room
   elsecase Node
   of labeled(Label Attributes Content) andthen {Children Content} \= nil then
      Tags = 2 * {`Text.length` Label} + {`Text.length` Attributes} + 5
   in
      {FoldL {Children Content} RoomAfter Room - Tags}
   else Room - {`Text.length` {Inline Node}}
   end
end

%% Breaking a line next to text would change the text.
fun {MayBreak Content}
   Inner = {Children Content}
in
   Inner \= nil andthen {All Inner fun {$ Node} {`Bool.not` {`Text.is` Node}} end}
end

proc {Write Node Indent}
   Width = {`Text.length` Indent}
in
   case Node
   of labeled(Label Attributes Content)
      andthen {MayBreak Content} andthen {RoomAfter Columns - Width Node} < 0
   then
      Deeper = if Width < DeepestIndent then {`Text.append` Indent '  '} else Indent end
   in
      {`System.showInfo` Indent#'<'#Label#Attributes#'>'}
      {ForAll {Children Content} proc {$ Child} {Write Child Deeper} end}
      {`System.showInfo` Indent#'</'#Label#'>'}
   else {`System.showInfo` Indent#{Inline Node}}
   end
end

%% Each outermost node starts a line. Text there is in no document, so it is not escaped.
proc {Display Value}
   case Value
   of nil then {`System.showInfo` '<dl:nil/>'}
   [] unit then {`System.showInfo` '<dl:void/>'}
   [] injected(_ Inner) then {Display Inner}
   [] _|_ then {ForAll Value Display}
   [] '#'(...) then {ForAll {`Record.toList` Value} Display}
   elseif {`Text.is` Value} then {`System.showInfo` Value}
   else {Write Value nil}
   end
end

