%% Layout elements, and the page that they make.
%%
%% A container has `items`, the latest first. Each is a compact string, `element(Element)`,
%% `group(Container)`, or `theme(Theme)`. An element and a theme are containers too, and stand
%% where they were declared. `Here` is the container that statements add to.
%%
%% Only an element with a name prints its changes. `<open>` runs the body again, whose elements are new
%% and so print again. `<close>` changes just one element, and the page hides what is inside it.

fun {NewGroup} {Mutable group(items:nil)} end
proc {Add Here Item} Here.items := Item|Here.items end
proc {Clear Container} Container.items := nil end

fun {AddGroup Here}
   Group = {NewGroup}
in
   {Add Here group(Group)}
   Group
end

%% A loop that shows only spaces takes no memory.
proc {Say Here Words}
   case Here.items
   of !Space|_ andthen Words == Space then skip
   elseif Words \= NoText then {Add Here Words}
   end
end

fun {Serial Run}
   Run.serial := Run.serial + 1
   Run.serial
end

%% `Name` is `unit` if it has none. `Body` takes the element and the parameters of one opening.
fun {AddElement Run Here Tag Name Attributes Body}
   Element = {Mutable element(id:{Serial Run} tag:Tag name:Name body:Body status:closed opening:0
                              attributes:{NewDictionary} given:nil items:nil action:unit player:unit)}
in
   for Attribute#Value in Attributes do Element.attributes.Attribute := Value end
   {Add Here element(Element)}
   Element
end

%% An element that only formats what is in it.
fun {AddMarkup Run Here Tag Attributes}
   Element = {AddElement Run Here Tag unit Attributes unit}
in
   Element.status := opened
   Element
end

fun {AttributeOf Element Name}
   if Name == status then {Text.make Element.status}
   elseif Name == name andthen Element.name \= unit then Element.name
   else {Dictionary.condGet Element.attributes Name NoText}
   end
end

%% A parameter that was not passed has the value of the tag's attribute of its name. A theme,
%% for which `Element` is `unit`, has none.
proc {DefaultParameter Element Scope Name}
   if {Not {Dictionary.member Scope.1 Name}} then
      {Declare Scope Name
       if Element == unit then NoText else {AttributeOf Element {Text.toAtom Name}} end}
   end
end

proc {SetStatus Run Element Status}
   Change = if Status == closed then ' close ' else ' open ' end
in
   if (Status == closed) \= (Element.status == closed) andthen Element.name \= unit then
      {System.showInfo Run.now#Change#Element.name}
   end
   Element.status := Status
end

proc {LayOut Run Element Status Given}
   {SetStatus Run Element Status}
   Element.opening := {Serial Run}
   Element.given := Given
   {Clear Element}
   if Element.player \= unit then {Control Run Element play} end
   {Element.body Element Given}
end

%% It is apart from `OpenValue`, which may be a last call, so that an error has its place.
proc {CheckOpenable Value}
   case Value
   of element(_) then skip
   [] theme(_) then skip
   [] content(_) then skip
   else {Mismatch 'an element or a theme' Value}
   end
end

proc {OpenValue Run Here Value Given}
   {Step Run}
   case Value
   of element(Element) then {LayOut Run Element opened Given}
   [] theme(Theme) then {Enter Run Theme false Given}
   [] content(Statements) then {Statements Here}
   end
end

proc {CloseValue Run Value}
   case Value
   of element(Element) then
      {SetStatus Run Element closed}
      if Element.player \= unit then {Command Run Value stop} end
   [] theme(Theme) then Theme.status := closed
   else {Mismatch 'an element or a theme' Value}
   end
end

proc {SuspendValue Run Value}
   case Value
   of element(Element) andthen Element.player \= unit then
      {Control Run Element pause}
      Element.opening := {Serial Run}
      {SetStatus Run Element suspended}
   [] element(Element) andthen Element.status == closed then {LayOut Run Element suspended nil}
   [] element(Element) then Element.status := suspended
   else {Mismatch 'an element' Value}
   end
end

%% What an action lays out outlives its element, so it goes at the end of the page. There it takes
%% the place of what the same `<on-click>`, at `Site`, laid out before.
proc {OnClick Run Element Site Statements}
   proc {Action}
      if {Not {Dictionary.member Run.stages Site}} then Run.stages.Site := {AddGroup Run.page} end
      {Clear Run.stages.Site}
      {Statements Run.stages.Site}
   end
in
   Element.action := Action
end

%% Walks

fun {Words Container Later}
   fun {Before Later Item}
      case Item
      of element(Element) andthen Element.status \= closed then {Words Element Later}
      [] group(Group) then {Words Group Later}
      elseif {IsText Item} then Item|Later
      else Later
      end
   end
in
   {FoldL Container.items Before Later}
end

%% Calls `Visit` with each text and element that is on the page, in order, and its parent's id.
%% `Shows` says which themes count.
proc {Walk Container Parent Shows Visit}
   for Item in {Reverse Container.items} do
      case Item
      of element(Element) then
         if Element.status \= closed then
            {Visit Item Parent}
            {Walk Element Element.id Shows Visit}
         end
      [] group(Group) then {Walk Group Parent Shows Visit}
      [] theme(Theme) then if {Shows Theme} then {Walk Theme Parent Shows Visit} end
      else {Visit Item Parent}
      end
   end
end

fun {AllThemes _} true end

fun {HasName Element Name} Element.name \= unit andthen {Key Element.name} == {Key Name} end

%% Whether it is suspended, or inside an element that is. A medium that is suspended only stands still.
fun {IsSuspended Run Element}
   Inert = {NewDictionary}
   proc {Note Item Parent}
      case Item
      of element(Each)
         andthen (Each.status == suspended andthen Each.player == unit orelse {Dictionary.member Inert Parent})
      then Inert.(Each.id) := true
      else skip
      end
   end
in
   {Walk Run.page 0 AllThemes Note}
   Element.status == suspended orelse {Dictionary.member Inert Element.id}
end

%% Of the elements that pass the test, the one that was opened last. Or else `unit`.
fun {Latest Run Shows Test}
   Found = {NewCell unit}
   proc {Consider Item _}
      case Item
      of element(Element) andthen {Test Element} then
         if @Found == unit orelse Element.opening > @Found.opening then Found := Element end
      else skip
      end
   end
in
   {Walk Run.page 0 Shows Consider}
   @Found
end

%% The page for the host to draw: a flat list, since it takes only so many levels.
fun {View Run}
   Nodes = {NewCell nil}
   fun {Attributes Element}
      Own = {Dictionary.clone Element.attributes}
   in
      for Name#Value in Element.given do
         if {IsText Value} then Own.{Text.toAtom {Key Name}} := Value end
      end
      {Map {Dictionary.entries Own} fun {$ Name#Value} [{Text.make Name} Value] end}
   end
   fun {Node Item Parent}
      case Item
      of element(Element) then
         node(id:Element.id parent:Parent tag:Element.tag name:Element.name status:Element.status
              attributes:{Attributes Element} acts:Element.action \= unit
              player:{PlayerView Run Element.player})
      else node(parent:Parent text:Item)
      end
   end
in
   {Walk Run.page 0 fun {$ Theme} {IsInSight Run Theme} end
    proc {$ Item Parent} Nodes := {Node Item Parent}|@Nodes end}
   {Reverse @Nodes}
end
