%% When each activity can go on, kept so that a turn costs little however many there are.
%%
%% A waiting activity has an `agenda` of its children, and a count of the `unfinished` ones. An agenda
%% is a binary tree in an array: each leaf has the time at which a child or one of its descendants
%% wakes, and each other node the earlier of the two below it. `Run.watchers` has, for each name,
%% the activities that wait for its `end`.

fun {IsDue Time Now} Time \= never andthen Time =< Now end

fun {NewAgenda Children}
   Each = {List.toTuple children Children}
   fun {Enough Leaves} if Leaves >= {Width Each} then Leaves else {Enough 2 * Leaves} end end
   Leaves = {Enough 1}
in
   agenda(children:Each leaves:Leaves times:{NewArray 1 2 * Leaves - 1 never})
end

proc {SetTime agenda(leaves:Leaves times:Times ...) Place Time}
   proc {Upwards Node Earliest}
      Times.Node := Earliest
      if Node > 1 then {Upwards Node div 2 {Earlier Earliest Times.(Node + 1 - 2 * (Node mod 2))}} end
   end
in
   {Upwards Leaves + Place - 1 Time}
end

%% Some child is due.
fun {FirstDue agenda(children:Children leaves:Leaves times:Times) Now}
   fun {Below Node}
      if Node >= Leaves then Children.(Node - Leaves + 1)
      elseif {IsDue Times.(2 * Node) Now} then {Below 2 * Node}
      else {Below 2 * Node + 1}
      end
   end
in
   {Below 1}
end

%% The earliest time at which the activity or one of its descendants can go on.
fun {Waking Run Activity}
   case Activity.state
   of unborn(_) then Run.now
   [] waiting(Until nil _) then {TimeOf Until}
   [] waiting(Until _ _) then
      if Activity.unfinished == 0 then Run.now else {Earlier {TimeOf Until} Activity.agenda.times.1} end
   else never
   end
end

proc {TellAncestors Run Activity}
   case {Dictionary.condGet Activity parent unit}
   of unit then skip
   [] Parent then
      {SetTime Parent.agenda Activity.place {Waking Run Activity}}
      {TellAncestors Run Parent}
   end
end

%% Comes after each of an activity's turns. Any children that it waits for are new.
proc {Reschedule Run Activity}
   case Activity.state
   of waiting(Until Children _) then
      Activity.agenda := if Children == nil then unit else {NewAgenda Children} end
      Activity.unfinished := {Length Children}
      {List.forAllInd Children
       proc {$ Place Child}
          Child.parent := Activity
          Child.place := Place
          {SetTime Activity.agenda Place Run.now}
       end}
      case Until of ended(Name _) then {Watch Run Activity Name} {Release Run Activity} else skip end
   elseif {Dictionary.member Activity parent} then
      Activity.parent.unfinished := Activity.parent.unfinished - 1
   end
   {TellAncestors Run Activity}
end

%% Watching for an `end`

proc {Watch Run Activity Name}
   Ticket = {NewName}
in
   if {Not {Dictionary.member Run.watchers Name}} then Run.watchers.Name := {NewDictionary} end
   Run.watchers.Name.Ticket := Activity
   Activity.watch := Name#Ticket
end

proc {StopWatching Run Activity}
   case {Dictionary.condExchange Activity watch unit $ unit}
   of Name#Ticket then {Dictionary.remove Run.watchers.Name Ticket}
   else skip
   end
end

%% A run from an image of format 1 has its own conductor, which keeps no `watchers`.
fun {Watchers Run Name}
   fun {Descendants Later Activity}
      case Activity.state of waiting(_ Children _) then Activity|{FoldL Children Descendants Later} else Later end
   end
in
   if {Not {Dictionary.member Run watchers}} then {Descendants nil Run.main}
   elseif {Dictionary.member Run.watchers Name} then {Dictionary.items Run.watchers.Name}
   else nil
   end
end

%% If the `end` that it waits for has come, it is due now, whatever starts again meanwhile.
proc {Release Run Activity}
   case Activity.state
   of waiting(Until=ended(_ _) Children Hears) andthen {Holds Run Until} then
      {StopWatching Run Activity}
      Activity.state := waiting(clock(Run.now) Children Hears)
      {TellAncestors Run Activity}
   else skip
   end
end

