%% Scopes, and the values that names have.
%%
%% A scope is `scope(Cells Outer)`, with a cell for each name that has been declared, under the name
%% in small letters. A value is a compact string, `content(Statements)`, `rows(Columns Rows)`,
%% `element(Element)` or `theme(Theme)`.

NoText = {Text.make nil}
Space = {Text.make ' '}

fun {Key Name} {Text.toLower Name} end

fun {Quoted Words}
   {`Value.toVirtualString` {Text.slice Words 0 {Min 60 {Text.length Words}}} 1 1}
end

%% A computed name is printed, so it must not pass for more than one word.
fun {ToName Value}
   Name = {Text.trim Value}
   fun {IsVisible C} {Not {Char.isSpace C} orelse {Char.isCntrl C}} end
in
   if Name == NoText orelse {Not {All {Text.toString Name} IsVisible}} then
      {Fail 'a name is one word, and this is '#{Quoted Name}}
   end
   Name
end

proc {Declare Scope Name Value} Scope.1.{Key Name} := {NewCell Value} end

fun {NewScope Outer Given}
   Scope = scope({NewDictionary} Outer)
in
   for Name#Value in Given do {Declare Scope Name Value} end
   Scope
end

%% The compiler gives the scope where a name belongs. A declaration there that has not run hides nothing.
fun {FindCell Scope Name}
   case Scope
   of scope(Cells Outer) then
      if {Dictionary.member Cells Name} then Cells.Name else {FindCell Outer Name} end
   else unit
   end
end

fun {CellOf Scope Name}
   Cell = {FindCell Scope {Key Name}}
in
   if Cell == unit then {Fail '`'#Name#'` has not been declared'} end
   Cell
end

fun {Fetch Scope Name} @{CellOf Scope Name} end
proc {Store Scope Name Value} {CellOf Scope Name} := Value end

fun {FetchIfAny Scope Name}
   case {FindCell Scope {Key Name}} of unit then NoText [] Cell then @Cell end
end

proc {StoreOrDeclare Scope Name Value}
   case {FindCell Scope {Key Name}}
   of unit then {Declare Scope Name Value}
   [] Cell then Cell := Value
   end
end

%% A theme, and what it declares, stay in sight outside their scopes, behind all other names.
proc {Publish Run Scope Name} Run.outermost.1.{Key Name} := {CellOf Scope Name} end

fun {Kind Value}
   case Value
   of content(_) then 'a variable with content'
   [] rows(_ _) then 'the result of a query'
   [] element(Element) then 'a <'#Element.tag#'>'
   [] theme(_) then 'a theme'
   else 'a variable with text'
   end
end

proc {Mismatch Wanted Value} {Fail 'expected '#Wanted#', found '#{Kind Value}} end

fun {IsEmpty Value}
   case Value
   of rows(_ Rows) then Rows == nil
   [] element(Element) then Element.tag == input andthen {AttributeOf Element value} == NoText
   else Value == NoText
   end
end

%% `$name.field$`
fun {Field Value Name}
   case Value
   of element(Element) then {AttributeOf Element Name}
   [] theme(Theme) andthen Name == status then {Text.make Theme.status}
   [] rows(Columns Rows) then {Column Columns Rows Name}
   else {Mismatch 'an element or the result of a query' Value} unit
   end
end

proc {StoreField Run Owner Name Value}
   case Owner
   of element(Element) then Element.attributes.Name := {TextOf Run Value}
   else {Mismatch 'an element' Owner}
   end
end

%% `$name$` among statements.
proc {Use Run Here Value}
   case Value
   of content(Statements) then {Step Run} {Statements Here}
   [] rows(Columns Rows) andthen {Not {IsOneValue Value}} then {AddTable Run Here Columns Rows}
   else {Say Here {TextOf Run Value}}
   end
end

%% `$name$` in an attribute or a query.
fun {TextOf Run Value}
   case Value
   of content(_) then Scratch = {NewGroup} in
      {Use Run Scratch Value}
      {Text.trim {Text.join {Words Scratch nil} nil}}
   [] rows(_ (First|_)|_) then First
   [] element(Element) andthen Element.tag == input then {AttributeOf Element value}
   elseif {IsText Value} then Value
   else NoText
   end
end

fun {Joined Run Values} {Text.join {Map Values fun {$ Value} {TextOf Run Value} end} nil} end

fun {Now Run} {Text.make Run.now} end
