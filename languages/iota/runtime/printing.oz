%% Values as text, in virtual strings.

fun {Concatenation Parts} {`List.toTuple` '#' Parts} end

fun {Joined Separator Parts}
   case Parts
   of First|Rest then First#{Concatenation {Map Rest fun {$ Part} Separator#Part end}}
   else nil
   end
end

fun {Escaped Text Escapes}
   {FoldL Escapes fun {$ Done Plain#Escape} {`Text.replace` Done Plain Escape} end Text}
end

%% A reader of XML would turn a bare return into a newline, and in an attribute all three into a space.
InText = ['&'#'&amp;' '<'#'&lt;' '>'#'&gt;' '\r'#'&#13;']
InAttribute = {Append InText ['"'#'&quot;' '\n'#'&#10;' '\t'#'&#9;']}
InLiteral = ['\\'#'\\\\' '\n'#'\\n' '\t'#'\\t' '\r'#'\\r']

fun {Quoted Text Quote}
   Quote#{`Text.replace` {Escaped Text InLiteral} Quote '\\'#Quote}#Quote
end

fun {AsWritten element(_ _ Names Children)}
   case Names of spaced(_ Written) then Written else Children end
end

%% The characters of some content, without its markup.
fun {Characters Content}
   case Content
   of element(_ _ _ _) then {Concatenation {Map {AsWritten Content} Characters}}
   [] scalar(Text _) then Text
   [] true then 'true'
   [] false then 'false'
   elseif {`Atom.is` Content} then [{Ord Content}]
   else Content
   end
end

fun {AttributesOf element(_ Values Order _)}
   Names = case Order of spaced(Listed _) then Listed else Order end
in
   {Map Names fun {$ Name} Name#Values.{`String.toAtom` Name} end}
end

fun {Xml Content}
   case Content
   of element(Tag _ _ _) then
      Children = {AsWritten Content}
      fun {Attribute Name#Value} ' '#Name#'="'#{Escaped Value InAttribute}#'"' end
      Start = '<'#Tag#{Concatenation {Map {AttributesOf Content} Attribute}}
   in
      if Children == nil then Start#'/>'
      else Start#'>'#{Concatenation {Map Children Xml}}#'</'#Tag#'>'
      end
   else {Escaped {Characters Content} InText}
   end
end

%% As a program would write it.
fun {Written Value}
   case Value
   of nil then '[]'
   [] _|_ then '['#{Joined ', ' {Map Value Written}}#']'
   [] '#'(_ _ ...) then '('#{Joined ', ' {Map {`Record.toList` Value} Written}}#')'
   [] unit then '()'
   [] element(_ _ _ _) then {Xml Value}
   [] exn(Name _ Carried) then Name#' '#{Written Carried}
   [] channel(_) then '<chan>'
   [] sink(_) then '<chan>'
   elseif {`Text.is` Value} then {Quoted Value '"'}
   elseif {`Atom.is` Value} then {Quoted [{Ord Value}] '\''}
   elseif {`Procedure.is` Value} then
      if {`Procedure.arity` Value} == 0 then '<proc>' else '<fn>' end
   else {Characters Value}
   end
end

%% Gives a compact string. A string or a character that is not part of anything has no quotes.
fun {PrintValue Value}
   IsBare = {`Text.is` Value} orelse ({`Atom.is` Value} andthen Value \= nil)
in
   {`Text.make` if IsBare then {Characters Value} else {Written Value} end}
end

