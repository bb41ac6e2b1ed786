%% Running a function that has events, labels or `@error`.
%%
%% Compiled rules give an outcome: what they return, or `onward` if they do not. A frame is one
%% call of such a function. Its `busy` counts the events that may still come, and the firings that
%% have not ended. A signal is a cell with a variable, which is bound and replaced at each change.
%%
%% Plain rules are tried again whenever a firing or a process ends or waits. `@end` waits for all firings.
%% `@error` takes the host's errors too, and all its rules that apply are run.

%% How many turns a firing that never waits may have before the next one starts beside it.
HeadStart = 1000

%% What the threads of one program share.
fun {World}
   Locals = {`Kell.locals`}
in
   case {`Dictionary.condGet` Locals 'ini.world' unit}
   of unit then
      New = world(changed:{NewSignal} channels:{`Dictionary.new`} turns:{`Dictionary.new`})
      Found
   in
      {`Dictionary.condExchange` Locals 'ini.world' New Found Found}
      Found
   [] Found then Found
   end
end

fun {NewSignal} {`Cell.new` _} end
proc {Notify Signal} {`Cell.exchange` Signal _} = unit end

%% Comes before anything that may wait for long. It lets the event's next firing start, and has
%% idle processes look at what has been changed so far.
proc {Pause}
   world(changed:Changed turns:Turns ...) = {World}
in
   {`Dictionary.condGet` Turns {`Thread.this`} unit} = unit
   {Notify Changed}
end

%% Errors

%% `Rescue` is a function's `@error` rules. It gives `unhandled` if none applies.
fun {Rescued Rescue Body}
   Outcome
   fun {Handles Message}
      Outcome = {Rescue {NewString Message}}
      Outcome \= unhandled
   end
in
   if Rescue == unit then {Body}
   else
      % With a guard, an error that is passed on keeps its stack.
      try {Body}
      catch error(language(Message) ...) andthen {Handles Message} then Outcome
      [] Failure=system(...) andthen {Handles {`Text.split` {`Error.explain` Failure} '\n'}.1} then Outcome
      end
   end
end

%% Frames and rules

fun {NewFrame Rescue}
   frame('thread':{`Thread.this`} rescue:Rescue 'lock':{NewLock} busy:{`Cell.new` 0}
         outcome:{`Cell.new` onward} undo:{`Cell.new` nil} changed:{NewSignal} vacated:{NewSignal})
end

%% `excludes` is the rules of its `$(...)`.
fun {NewRule Frame Excludes}
   rule(frame:Frame excludes:Excludes stopped:_ running:{`Cell.new` 0} keeps:{`Cell.new` false}
        last:{`Cell.new` unit})
end

fun {IsStopped Rule} {`Value.isDet` Rule.stopped} end
fun {IsOpen Frame} @(Frame.outcome) == onward end

proc {AddBusy Frame Amount}
   {Increase Frame.busy Amount}
   if Amount < 0 then {Notify Frame.changed} end
end

proc {Stop Rule}
   case Rule
   of rule(frame:Frame keeps:Keeps stopped:Stopped ...) then
      Stopped = unit
      if Keeps := false then {AddBusy Frame ~1} end
   else {Fail '`stop` takes the label of a rule, and not '#{Brief Rule}}
   end
end

proc {AtClose Frame Undo} Others in Others = ((Frame.undo) := Undo|Others) end

proc {Close Frame} for Undo in (Frame.undo) := nil do {Undo} end end

%% The frame does not end until the rule is stopped.
proc {Keep Rule}
   {AddBusy Rule.frame 1}
   (Rule.keeps) := true
   if {IsStopped Rule} then {Stop Rule} end
   {AtClose Rule.frame proc {$} {Stop Rule} end}
end

%% Ends a frame from one of its events.
proc {Conclude Frame Outcome}
   if Outcome \= onward then
      if {IsOpen Frame} then (Frame.outcome) := Outcome end
      {Close Frame}
      {Notify Frame.changed}
   end
end

%% Waits until none of the rules that it excludes is running. Gives whether it may run, and then
%% it counts as running until `Leave`.
fun {Enter Rule}
   frame('lock':Lock vacated:Vacated ...) = Rule.frame
   Change = @Vacated
   Verdict = lock Lock then
                if {IsStopped Rule} then false
                elseif {Some Rule.excludes fun {$ Other} @(Other.running) > 0 end} then wait
                else {Increase Rule.running 1} true
                end
             end
in
   if Verdict == wait then {`Value.wait` Change} {Enter Rule} else Verdict end
end

proc {Leave Rule}
   {Increase Rule.running ~1}
   {Notify Rule.frame.vacated}
end

%% The life of a frame. `Start` runs `@init` and sets up the events, `Sweep` (or `unit`) applies
%% the plain rules until none does, and `End` runs `@end`. The main thread never waits for an event,
%% so that a program which only waits for messages ends well.
fun {RunFrame Frame Start Sweep End IsMain}
   fun {Settle}
      Changed = @(Frame.changed)
      Elsewhere = if Sweep == unit then Changed else @({World}.changed) end
      Outcome = if Sweep \= unit andthen {IsOpen Frame} then {Sweep} else onward end
   in
      if Outcome \= onward then Outcome
      elseif {Not {IsOpen Frame}} then @(Frame.outcome)
      elseif @(Frame.busy) > 0 orelse {`Value.isDet` Changed} then waiting(Changed Elsewhere)
      else {Close Frame} {End}
      end
   end
   fun {Guarded Part}
      try {Rescued Frame.rescue Part}
      catch returned(!Outcomes) then @Outcomes
      [] _ andthen {Abandon Frame} then unit
      end
   end
   Outcomes = Frame.outcome
   fun {Continue Outcome Detaches}
      case Outcome
      of waiting(_ _) andthen Detaches then thread {Continue Outcome false _} end unit
      [] waiting(Changed Elsewhere) then
         {`Value.waitOr` Changed Elsewhere}
         {Continue {Guarded Settle} false}
      else {Close Frame} Outcome
      end
   end
in
   {Continue {Guarded fun {$} case {Start} of onward then {Settle} [] Outcome then Outcome end end} IsMain}
end

%% Ends a frame for an error that nothing catches. It gives false, so that the error goes on.
fun {Abandon Frame} {Conclude Frame unit} false end

%% Runs something for a frame in another thread.
fun {Attempt Frame Work}
   try {Rescued Frame.rescue Work} catch _ andthen {Abandon Frame} then unit end
end

%% Firings. Those of one event start in order, each once the one before has ended or waits.

proc {AwaitTurn Turn}
   proc {Follow Runner Over Patience}
      if {`Value.isDet` Over} orelse Patience == 0 then skip
      elseif {`Thread.state` Runner} == runnable then
         {`Thread.preempt` {`Thread.this`}}
         {Follow Runner Over Patience - 1}
      else {`Value.wait` Over}
      end
   end
in
   case Turn of turn(Runner Over) then {`Value.wait` Runner} {Follow Runner Over HeadStart} else skip end
end

%% Runs `{Body Arguments}` in a new thread, or `{Decline}` if the rule is stopped first. Gives its turn.
fun {Launch Rule Body Arguments Decline}
   Frame = Rule.frame
   Runner Over
   Previous = ((Rule.last) := turn(Runner Over))
in
   {AddBusy Frame 1}
   thread
      world(turns:Turns changed:Changed ...) = {World}
      {AwaitTurn Previous}
      MayRun = {Enter Rule}
   in
      Runner = {`Thread.this`}
      {`Dictionary.put` Turns Runner Over}
      try
         if MayRun then {Conclude Frame {Attempt Frame fun {$} {Body Arguments} end}} else {Decline} end
      finally
         {`Dictionary.remove` Turns Runner}
         if MayRun then {Leave Rule} end
         Over = unit
         {AddBusy Frame ~1}
         {Notify Changed}
      end
   end
   turn(Runner Over)
end

proc {Nothing} skip end

proc {Spawn Process} thread {Process _} {Notify {World}.changed} end end

