% Every kind of state survives, with its sharing.
\insert '../kells/common.ozi'
declare
proc {Check Pause}
   Secret = {NewName}
   class Counter
      prop locking
      attr count:0 Hidden:hidden
      feat !Secret:found
      meth init skip end
      meth bump lock count := @count + 1 {Pause} count := @count + 1 end end
      meth get($) lock @count#@Hidden#{self Private($)} end end
      meth Private($) private end
   end
   class Sub from Counter meth bump {Pause} Counter,bump end end
   Cell = {NewCell 1}
   Alias = [Cell]
   Stream Port = {NewPort Stream}
   Array = {NewArray ~1 1 Cell}
   Keys = [{NewName} {NewGate} {Thread.this} kell{$} skip end atom 7 {Pow 10 30} unit]
   Table = {NewDictionary}
   Object = {New Sub init}
   Bits = {BitArray.new 0 70}
   Chunk = {NewChunk c(Secret:Cell)}
   Lock = {NewLock}
   Order Entered
in
   {List.forAllInd Keys proc {$ I Key} Table.Key := I end}
   Order = {Dictionary.items Table}
   {Send Port before} {BitArray.set Bits 65}
   {Pause}
   Cell := 2 {Send Port after}
   {Show [@(Alias.1) @(Array.~1) @(Chunk.Secret)]}
   {Show {List.take Stream 2}#{IsFuture Stream.2.2}#{BitArray.toList Bits}}
   {Show {Map Keys fun {$ Key} Table.Key end}#({Dictionary.items Table} == Order)}
   {Object bump}
   {Show {Object get($)}#Object.Secret}
   lock Lock then
      thread lock Lock then Entered = true end end
      {Pause}
      lock Lock then {Show {IsDet Entered}} end
   end
   {Wait Entered}
end
in
{Moving Check}
% expect: [2 2 2]
% expect: [before after]#true#[65]
% expect: [1 2 3 4 5 6 7 8]#true
% expect: (2#hidden#private)#found
% expect: false
