%% Iota's values. The files of this folder are joined into one `local`, and `exports.oz` is its body.
%%
%%    bool, int, unit, list, function    as in Oz
%%    char       an atom of one character, or '' for U+0000
%%    string     a compact string
%%    tuple      a `#` tuple
%%    exn        exn(Name Serial Carried); the library's have the serial 0
%%    MU         element(Tag attributes(Name:Value ...) NamesInOrder Children). One from outside may have
%%               `spaced(NamesInOrder ChildrenAsWritten)` as its third field, with the spaces between elements
%%    content    any of its subtypes, or scalar(Text Value): text from a device that reads as an
%%               integer or a boolean, and so is of two types
%%    chan       channel(Cell), or sink(Procedure) if the library takes its messages
%%    proc       0, or a procedure without arguments

%% The message is left for `Spawn` to fill in, if nothing catches the exception.
fun {Thrown Exception} error(language(_) exn:Exception) end

proc {Throw Name Carried}
   raise {Thrown exn({`Text.make` Name} 0 Carried)} end
end

fun {Ord Char}
   case {`Atom.toString` Char} of [Code] then Code else 0 end
end

%% Gives the value at a narrower type, or else `mismatch`.
fun {Narrow Type Value}
   case Type
   of any then Value
   [] list(Item) then {UnlessMismatch {Map Value fun {$ Each} {Narrow Item Each} end}}
   [] tuple(Types) then
      case {UnlessMismatch {List.zip Types {`Record.toList` Value} Narrow}}
      of mismatch then mismatch
      [] Components then {`List.toTuple` '#' Components}
      end
   elsecase Value
   of scalar(Text Read) then if Type == string then Text else {Narrow Type Read} end
   elseif {TypeOf Value} == Type then Value
   else mismatch
   end
end

fun {UnlessMismatch Parts}
   if {Some Parts fun {$ Part} {`System.eq` Part mismatch} end} then mismatch else Parts end
end

fun {TypeOf Content}
   if {`Text.is` Content} then string
   elseif {`Int.is` Content} then int
   elseif {`Bool.is` Content} then bool
   elseif {`Atom.is` Content} then char
   else markup
   end
end

%% The order of attributes does not count, and a scalar equals both of its readings.
fun {Equal A B}
   case A
   of scalar(Text Read) then
      case B of scalar(Other _) then Text == Other else {Equal Text B} orelse B == Read end
   [] First|Rest then
      case B of Other|Others then {Equal First Other} andthen {Equal Rest Others} else false end
   [] element(Tag Attributes _ Children) then
      case B of element(!Tag !Attributes _ Others) then {Equal Children Others} else false end
   [] exn(Name Serial Carried) then
      case B of exn(!Name !Serial Other) then {Equal Carried Other} else false end
   [] '#'(_ _ ...) then {`Tuple.is` B} andthen {Equal {`Record.toList` A} {`Record.toList` B}}
   elsecase B
   of scalar(_ _) then {Equal B A}
   % A character is an atom, which is `==` to the string that spells it.
   else A == B andthen {`Text.is` A} == {`Text.is` B}
   end
end

fun {Differ A B} {`Bool.not` {Equal A B}} end

%% Puts an item, or a list of items, before others.
fun {Splice Items Later}
   case Items
   of nil then Later
   [] _|_ then {Append Items Later}
   else Items|Later
   end
end

%% The productions NameStartChar and NameChar of XML 1.0.
NameStarts = [&a#&z &A#&Z &_#&_ &:#&: 0xC0#0xD6 0xD8#0xF6 0xF8#0x2FF 0x370#0x37D 0x37F#0x1FFF
              0x200C#0x200D 0x2070#0x218F 0x2C00#0x2FEF 0x3001#0xD7FF 0xF900#0xFDCF 0xFDF0#0xFFFD
              0x10000#0xEFFFF]
NameParts = {Append NameStarts [&0#&9 &-#&. 0xB7#0xB7 0x300#0x36F 0x203F#0x2040]}

fun {IsAmong Ranges Code}
   {Some Ranges fun {$ Low#High} Low =< Code andthen Code =< High end}
end

fun {IsXmlName Name}
   case {`VirtualString.toString` Name}
   of First|Rest then
      {IsAmong NameStarts First} andthen {All Rest fun {$ Code} {IsAmong NameParts Code} end}
   else false
   end
end

