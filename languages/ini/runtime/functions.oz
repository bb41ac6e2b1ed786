%% The built-in functions. `src/library.rs` gives their types.

proc {Swap A B}
   X = {Get A}
   Y = {Get B}
in
   if X \= unit andthen Y \= unit then {Set A Y} {Set B X} end
end

fun {KeyOf Holder Wanted}
   Candidates = if {IsIndexed {TableOf Holder}} then {Entries Holder} else {HashedEntries Holder} end
in
   case {List.dropWhile Candidates fun {$ _#Item} {Differ Item Wanted} end}
   of (Key#_)|_ then {Copy Key}
   else unit
   end
end

%% Calls a referenced function. The last argument of its procedure is for the result.
fun {Evaluate Function Places}
   case Function
   of function(Name Code) then
      Spare = {`Procedure.arity` Code} - 1 - {Length Places}
      Result
   in
      if Spare < 0 then {Fail 'too many arguments for `'#Name#'`'} end
      {Procedure.apply Code {Append Places {Append {Map {List.number 1 Spare 1} fun {$ _} omitted end} [Result]}}}
      Result
   else {Fail '`eval` takes a function, and not '#{Brief Function}} unit
   end
end

%% Gives `false`, or the list of the first `Count` groups. The host matches, for fuel.
fun {Groups Subject Pattern Count}
   if Subject == unit then false
   elsecase {`Gate.call` Host.'ini.regex' match(pattern:{TextOf Pattern} text:{TextOf Subject} groups:Count)}
   of false then false
   [] refused(Why) then {Fail Why} false
   [] Found then {Map Found fun {$ Group} if Group == unit then unit else {NewString Group} end end}
   end
end

fun {ToChar X}
   Code = {Cast {Numeric X} IntSpan}
in
   if Code < 0 orelse Code > 0x10FFFF orelse Code >= 0xD800 andthen Code < 0xE000 then
      {`Char.toAtom` 0xFFFD}
   else {`Char.toAtom` Code}
   end
end

fun {Arguments}
   {ListOf {Map {`Gate.call` Host.arguments args} fun {$ Word} {NewString {`Atom.toString` Word}} end}}
end

Functions = functions(
   clear: fun {$ Place} {Clear Place} unit end
   copy: Copy
   error: fun {$ Message} {Fail {`Text.make` {Printed Message}}} unit end
   first: fun {$ X} {At X 0} end
   key: KeyOf
   max: fun {$ X Y} {Extreme Max X Y} end
   min: fun {$ X Y} {Extreme Min X Y} end
   parse_number: ParseNumber
   pow: Power
   print: fun {$ X} {`System.printInfo` {Printed X}} unit end
   println: fun {$ X} {`System.showInfo` {Printed X}} unit end
   produce: fun {$ Name X} {Produce Name X} unit end
   read_keyboard: ReadKeyboard
   rest: fun {$ X} {Slice X 1 {Size X} - 1} end
   size: Size
   sleep: fun {$ Time} {Pause} {`Time.delay` {Max {Whole Time} 0}} unit end
   sqrt: fun {$ X} {`Float.sqrt` {Real X}} end
   stop: fun {$ Rule} {Stop Rule} unit end
   swap: fun {$ A B} {Swap A B} unit end
   time: fun {$} long({`Time.now`}) end
   to_byte: fun {$ X} {Wrapped {Cast {Numeric X} IntSpan} 256} end
   to_char: ToChar
   to_double: fun {$ X} {Real {Numeric X}} end
   to_float: fun {$ X} single({Narrowed {Real {Numeric X}}}) end
   to_int: fun {$ X} {Cast {Numeric X} IntSpan} end
   to_json: fun {$ X} {NewString {AsJson X EmptyTrail}} end
   to_long: fun {$ X} long({Cast {Numeric X} LongSpan}) end
   to_string: fun {$ X} {NewString {Printed X}} end)

