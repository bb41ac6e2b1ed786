%% Values, and the places that hold them.
%%
%% | undefined       | `unit`                                                              |
%% | Int, Byte; Long | an integer; `long(N)`                                               |
%% | Float, Double   | a float, or `single(F)` if `to_float` has rounded it to 32 bits     |
%% | Char            | an atom of one character, or '' for 0                               |
%% | dictionary      | `table(Items Count Origins)`                                        |
%% | String          | `text(Cell)`, with a compact string, or a table once it is indexed  |
%% | instance        | `instance(Constructor Fields Order)`                                |
%% | others          | `range(Low High)`, `function(Name P)`, `rule(...)`, `handle(Kind X)` |
%%
%% A place is a cell, `entry(Holder Key)`, `below(Place Key)` if that place was empty, or
%% `watched(Place Watchers)`. A field's key is its name.

proc {Fail Message} {`Exception.raiseError` language(Message)} end

fun {Truth X} X \= unit andthen X \= false end

%% Strings and characters

fun {NewString Virtual} text({`Cell.new` {`Text.make` Virtual}}) end

fun {CodeOf Character}
   case {`Atom.toString` Character} of [Code] then Code else 0 end
end

%% A string, or any list of characters, as a compact string.
fun {TextOf X}
   case X
   of text(Content) then Now = @Content in if {`Text.is` Now} then Now else {TextOf Now} end
   [] table(_ _ _) then {`Text.make` {Concatenation {Map {`Dictionary.items` {ItemsOf X}} Printed}}}
   else {Fail 'expected a string, found '#{Brief X}} unit
   end
end

fun {Concatenation Parts} {`List.toTuple` '#' Parts} end

%% Tables. `Origins` has `Serial#Key` for each key that is not an integer. `Items` is a
%% dictionary, or a cell in the tail of a list: see `parts.oz`.

fun {NewTable} table({`Dictionary.new`} {`Cell.new` 0} {`Dictionary.new`}) end

fun {ListOf Values}
   table(Items Count _) = Table
   Table = {NewTable}
in
   Count := {FoldL Values fun {$ Index X} {`Dictionary.put` Items Index X} Index + 1 end 0}
   Table
end

fun {TableOf X}
   case X
   of table(_ _ _) then X
   [] text(Content) then Now = @Content in
      if {`Text.is` Now} then Table = {ListOf {Map {`VirtualString.toString` Now} `Char.toAtom`}} in
         % Another thread may have been quicker.
         if {`Text.is` @Content} then Content := Table end
         @Content
      else Now
      end
   [] unit then {NewTable}
   else {Fail 'expected a dictionary, found '#{Brief X}} unit
   end
end

%% What stands for a key in an Oz dictionary. The space sets a spelling apart from a field's name.
fun {Slot Key}
   if {`Int.is` Key} then Key
   elsecase Key
   of unit then {Fail 'a key is undefined'} unit
   [] text(_) then {TextOf Key}
   [] long(N) then N
   elseif {`Literal.is` Key} then Key
   elseif {IsLikeString Key} then {TextOf Key}
   else {`VirtualString.toAtom` ' '#{CanonicalKey Key EmptyTrail}}
   end
end

%% Whether it is a table that is a string: it has characters from 0 on, and nothing else.
fun {IsCharacters X}
   fun {From Index}
      if {`Atom.is` {At X Index}} then {From Index + 1} else Index > 0 andthen Index == {Size X} end
   end
in
   case X of table(_ _ _) then {From 0} else false end
end

%% Whether it equals some string.
fun {IsLikeString X}
   case X of text(_) then true [] table(_ _ _) then {Size X} == 0 orelse {IsCharacters X} else false end
end

%% Whether all the keys of a table are integers.
fun {IsIndexed table(_ _ Origins)} {`Dictionary.isEmpty` Origins} end

%% Whether a table's keys are 0, 1 and so on. Only then can it become an array without losing them.
fun {IsSequence Table}
   {IsIndexed Table} andthen {List.allInd {Entries Table} fun {$ Place Key#_} Key == Place - 1 end}
end

proc {Increase Counter Amount} New in New = {`Cell.exchange` Counter New} + Amount end

fun {At Holder Key}
   case Holder
   of table(Items Count _) then
      if {`Cell.is` Items} then {AtInTail @Items @Count {Slot Key}} else {`Dictionary.condGet` Items {Slot Key} unit} end
   [] instance(_ Fields _) then {`Dictionary.condGet` Fields {Slot Key} unit}
   [] unit then unit
   else {At {TableOf Holder} Key}
   end
end

proc {PutAt Holder Key X}
   case Holder
   of table(Items Count Origins) then Where = {Slot Key} in
      if {`Cell.is` Items} andthen {ExtendsTail @Items @Count Where X} then {Increase Count 1}
      elseif {`Dictionary.condExchange` {ItemsOf Holder} Where absent $ X} == absent then
         if {`Int.is` Where} then skip else {`Dictionary.put` Origins Where @Count#{Copy Key}} end
         {Increase Count 1}
      end
   [] instance(_ Fields _) then {`Dictionary.put` Fields {Slot Key} X}
   else {PutAt {TableOf Holder} Key X}
   end
end

proc {RemoveAt Holder Key}
   Where = {Slot Key}
in
   case Holder
   of table(_ Count Origins) then Items = {ItemsOf Holder} in
      if {`Dictionary.member` Items Where} then
         {`Dictionary.remove` Items Where}
         {`Dictionary.remove` Origins Where}
         {Increase Count ~1}
      end
   [] instance(_ Fields _) then {`Dictionary.remove` Fields Where}
   else {RemoveAt {TableOf Holder} Key}
   end
end

fun {Size X}
   case X
   of table(_ Count _) then @Count + 0
   [] text(Content) then Now = @Content in if {`Text.is` Now} then {`Text.length` Now} else {Size Now} end
   [] unit then 0
   else {Size {TableOf X}}
   end
end

%% Each `Key#Value`: integers in their order, and then the others as they were added.
fun {Entries Holder}
   case Holder
   of instance(_ Fields Order) then
      Given = {Filter Order fun {$ Name} {`Dictionary.member` Fields Name} end}
      Later = {Filter {`Dictionary.keys` Fields} fun {$ Name} {Not {Member Name Order}} end}
   in
      {Map {Append Given Later} fun {$ Name} Name#{At Holder Name} end}
   else
      Table = {TableOf Holder}
      table(_ _ Origins) = Table
      Others = {Sort {`Dictionary.items` Origins} fun {$ A B} A.1 =< B.1 end}
   in
      {Append {Filter {`Dictionary.entries` {ItemsOf Table}} fun {$ Key#_} {`Int.is` Key} end}
       {Map Others fun {$ _#Key} Key#{At Holder Key} end}}
   end
end

fun {Values Holder} {Map {Entries Holder} fun {$ _#X} X end} end

fun {NewInstance Constructor Order Given}
   instance(Constructor {`Record.toDictionary` Given} Order)
end

%% Places

fun {Get Place}
   if {`Cell.is` Place} then @Place
   elsecase Place
   of entry(Holder Key) then {At Holder Key}
   [] below(Outer Key) then {At {Get Outer} Key}
   [] watched(Inner _) then {Get Inner}
   end
end

proc {Set Place X}
   if {`Cell.is` Place} then Place := X
   elsecase Place
   of entry(Holder Key) then {PutAt Holder Key X}
   [] below(Outer Key) then
      case {Get Outer}
      of unit then Table = {NewTable} in {PutAt Table Key X} {Set Outer Table}
      [] Holder then {PutAt Holder Key X}
      end
   [] watched(Inner Watchers) then Old = {Get Inner} in
      {Set Inner X}
      for _#Tell in @Watchers do {Tell Old X} end
   end
end

%% Nothing is made until something is written there.
fun {Within Outer Key}
   case {Get Outer} of unit then below(Outer Key) [] Holder then entry(Holder Key) end
end

proc {Clear Place}
   case Place
   of entry(Holder Key) then {RemoveAt Holder Key}
   [] below(Outer Key) then {RemoveAt {Get Outer} Key}
   else {Set Place unit}
   end
end

fun {Watchable Place}
   case Place of watched(_ _) then Place else watched(Place {`Cell.new` nil}) end
end

%% Walks. A *trail* finds a cycle as Brent's method does, in constant time for each step. `EmptyTrail` is
%% the trail with which a walk starts, and `Descend` gives the trail for the parts of a holder.

EmptyTrail = trail(unit 1 1)

fun {Descend trail(Mark Left Length) Holder}
   if Mark == Holder then {Fail 'this value contains itself'} unit
   elseif Left == 1 then trail(Holder 2 * Length 2 * Length)
   else trail(Mark Left - 1 Length)
   end
end

fun {Copy X} {CopyAlong X EmptyTrail} end

fun {CopyAlong X Trail}
   fun {Copied Items}
      Further = {Descend Trail X}
      New = {`Dictionary.new`}
   in
      for Where#Item in {`Dictionary.entries` Items} do
         {`Dictionary.put` New Where {CopyAlong Item Further}}
      end
      New
   end
in
   case X
   of text(Content) then text({`Cell.new` {CopyAlong @Content Trail}})
   [] table(_ Count Origins) then
      table({Copied {ItemsOf X}} {`Cell.new` @Count} {`Dictionary.clone` Origins})
   [] instance(Constructor Fields Order) then instance(Constructor {Copied Fields} Order)
   else X
   end
end

%% Sets

fun {NewRange Low High} range({Whole Low} {Whole High}) end

proc {Enrol Instances Instance} {PutAt Instances {Size Instances} Instance} end

%% The first result of `Try` on a member that is not `false`.
fun {Search Members Try}
   fun {Counting Next Last}
      if Next > Last then false
      elsecase {Try Next} of false then {Counting Next + 1 Last}
      [] Found then Found
      end
   end
   fun {Listed Index}
      case {At Members Index}
      of unit then false
      [] Instance then case {Try Instance} of false then {Listed Index + 1} [] Found then Found end
      end
   end
in
   case Members of range(Low High) then {Counting Low High} else {Listed 0} end
end

%% Finds `Count` members for which `Test` holds, the first varying fastest. Gives their list, or `false`.
fun {Select Members Count Test}
   fun {Choose Left Chosen}
      if Left == 0 then {Test Chosen} andthen Chosen
      else {Search Members fun {$ Next} {Choose Left - 1 Next|Chosen} end}
      end
   end
in
   {Choose Count nil}
end

