% Is saved in its `Delay`, with every kind of value in its store.
declare
\insert strict.ozi
Strict = {MakeStrict}
Cell = {NewCell old}
Stream
Port = {NewPort Stream}
Lock = {NewLock}
Bits = {BitArray.new 3 70}
Row = {NewArray ~1 1 none}
Table = {NewDictionary}
Object = {New Strict.'class' init}
Free
Writable
ReadOnly = !!Writable
Lazy = {ByNeed fun {$} {Show computed} 7 end}
Partial = 1|Free
in
{Send Port early}
{BitArray.set Bits 69}
Row.0 := Cell
for Key in [b 2 Strict.name {Text.make key}] do Table.Key := Key end
{Property.put 'released.note' noted}
{OS.putEnv "RELEASED" "yes"}

{Delay 60000}

{UseStrict Strict}
Cell := new
{Show @(Row.0)#Row.~1#{Array.high Row}}
{Send Port late}
{Show {List.take Stream 2}}
lock Lock then {Show {BitArray.toList Bits}} end
{Show Table.b#Table.2#(Table.(Strict.name) == Strict.name)#Table.{Text.make key}}
{Show {Object describe($)}}
{Show {Map [Free ReadOnly] Value.status}}
Free = nil  Writable = written
{Wait ReadOnly}
{Show Partial#ReadOnly#(Lazy + 1)}
{Show {Property.get 'released.note'}}
{System.showInfo {OS.getEnv "RELEASED"}#' '#{Application.getCmdArgs plain}.1}
