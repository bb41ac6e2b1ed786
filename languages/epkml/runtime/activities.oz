%% Activities: the main thread, and a thread for each `par` and for each body that is watched.
%%
%% They form a tree. Only one runs at a time, until it has to wait, and the conductor gives them
%% their turns in the order of the text. So no schedule changes what a catalogue does.
%%
%% An activity's state is `unborn(Body)`, `running`, `done` or `waiting(Until Children Hears)`.
%% `Until` is `never`, `clock(Time)` or `ended(Name Since)`. It hears the clicks after the time
%% `Hears`, unless that is `never`.

%% Steps take no time, but for those of an activity that loops without waiting. Otherwise it would
%% stop the clock, and nothing that watches it could fire.
FreeSteps = 50000
StepsPerMillisecond = 250

proc {Fail Message} raise error(language(Message) debug:unit) end end

%% A record whose fields can be assigned.
fun {Mutable Fields} {Record.toDictionary Fields} end

fun {Earlier A B}
   if A == never then B elseif B == never then A else {Min A B} end
end

fun {TimeOf Until}
   case Until of clock(Time) then Time else never end
end

fun {NewActivity State Steps Deadline}
   {Mutable activity(state:State steps:Steps deadline:Deadline turn:_ runner:unit)}
end

%% Called by the activity that has the turn

proc {HandBack Run State}
   Run.current.state := State
   Run.turnOver = unit
end

%% Gives why it goes on: `over`, `joined` or `click(Action)`.
fun {Park Run Until Children Hears}
   Turn
in
   Run.current.turn := Turn
   {HandBack Run waiting(Until Children Hears)}
   case Turn of leave then raise leave end else Turn end
end

proc {Step Run}
   Activity = Run.current
in
   if Activity.steps > 0 then Activity.steps := Activity.steps - 1
   else
      _ = {Park Run clock(Run.now + 1) nil never}
      Activity.steps := StepsPerMillisecond
   end
end

%% Runs the bodies side by side, until all have finished or `Until` holds. Gives whether they finished.
fun {Watching Run Until Bodies}
   Parent = Run.current
   Deadline = {Earlier Parent.deadline {TimeOf Until}}
   Children = {Map Bodies fun {$ Body} {NewActivity unborn(Body) Parent.steps Deadline} end}
in
   {Park Run Until Children never} == joined
end

%% Notes the `end` signal. What watches for it must fire before anything else goes on.
proc {MarkEnd Run Name}
   Run.ends.Name := Run.now
   Run.isInterrupted := true
   for Activity in {Watchers Run Name} do {Release Run Activity} end
end

%% What starts again has not ended. So its `end` of this instant is only for the watches that there are.
proc {MarkStart Run Name}
   if {Holds Run ended(Name Run.now)} then {Dictionary.remove Run.ends Name} end
end

proc {Yield Run} _ = {Park Run clock(Run.now) nil never} end

proc {Leave Run}
   Run.isOver := true
   _ = {Park Run never nil never}
end

%% Called by the conductor

%% Ends the run after an exception. It gives false, so that the exception goes on with its stack.
fun {Abandon Run Activity}
   if Activity.state \= done then
      Run.isOver := true
      {HandBack Run done}
   end
   false
end

proc {GiveTurn Run Activity Reason}
   State = Activity.state
   TurnOver
in
   {StopWatching Run Activity}
   Run.current := Activity
   Run.turnOver := TurnOver
   Activity.state := running
   case State
   of unborn(Body) then
      thread
         Activity.runner := {Thread.this}
         try {Body} {HandBack Run done} catch _ andthen {Abandon Run Activity} then skip end
      end
   else Activity.turn = Reason
   end
   {Wait TurnOver}
   {Reschedule Run Activity}
end

%% Stops an activity and all that it has started, from outside and wherever they stand.
proc {Abort Run Activity}
   State = Activity.state
in
   {StopWatching Run Activity}
   Activity.state := done
   case State
   of waiting(_ Children _) then
      {Thread.terminate Activity.runner}
      for Child in Children do {Abort Run Child} end
   else skip
   end
end

fun {Holds Run Until}
   case Until
   of never then false
   [] clock(Time) then Time =< Run.now
   [] ended(Name Since) then {Dictionary.condGet Run.ends Name ~1} >= Since
   end
end

%% Gives a turn to the first that can go on, of an activity and its descendants. A watch is looked
%% at before its body, which so does nothing at the instant when it is stopped.
proc {Advance Run Activity}
   case Activity.state
   of unborn(_) then {GiveTurn Run Activity unit}
   [] waiting(Until Children _) andthen {Holds Run Until} then
      for Child in Children do {Abort Run Child} end
      {GiveTurn Run Activity over}
   elseif Activity.unfinished == 0 then {GiveTurn Run Activity joined}
   else {Advance Run {FirstDue Activity.agenda Run.now}}
   end
end

%% Does all that is to be done at this instant.
proc {Settle Run}
   Run.isInterrupted := false
   if {Not Run.isOver} andthen {IsDue {Waking Run Run.main} Run.now} then
      {Advance Run Run.main}
      {Settle Run}
   end
end

%% The first of the activities, or of their descendants, that hears a click now. Or else `unit`.
fun {Hearer Run Activities}
   case Activities
   of nil then unit
   [] Activity|Others then
      case Activity.state
      of waiting(_ _ Since) andthen Since \= never andthen Since < Run.now then Activity
      [] waiting(_ Children _) then {Hearer Run {Append Children Others}}
      else {Hearer Run Others}
      end
   end
end
