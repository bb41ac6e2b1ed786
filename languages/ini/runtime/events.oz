%% The events, and channels. Each takes its rule, the body to run, and its settings.

%% `@update`

proc {Watch Rule Body watched(_ Watchers) Mode KeepsAlive}
   Frame = Rule.frame
   proc {Later Old New} if {IsStopped Rule} then skip else {Launch Rule Body [Old New] Nothing _} end end
   proc {AtOnce Old New}
      if {IsStopped Rule} then skip
      else Outcome in
         {Increase Rule.running 1}
         try Outcome = {Body [Old New]} finally {Leave Rule} end
         {Conclude Frame Outcome}
         if {`Thread.this`} \= Frame.'thread' then {Notify Frame.changed}
         elseif Outcome \= onward then raise returned(Frame.outcome) end
         end
      end
   end
   Tell = case if Mode == unit then sync else {`VirtualString.toAtom` {TextOf Mode}} end
          of sync then AtOnce
          [] async then Later
          else {Fail 'the mode of `@update` is "sync" or "async", and not "'#{Brief Mode}#'"'} unit
          end
   proc {Revise Change} New in New = {Change (Watchers := New)} end
in
   {Revise fun {$ Others} {Append Others [Rule.running#Tell]} end}
   {AtClose Frame
    proc {$} {Revise fun {$ Each} {Filter Each fun {$ Owner#_} Owner \= Rule.running end} end} end}
   if KeepsAlive then {Keep Rule} end
end

%% Events that come from a source

%% Gives `unit` if the rule is stopped first. The work is then ended, lest it keep the run alive.
fun {UnlessStopped Rule Work}
   Result Worker
in
   thread{Worker} Result = try done({Work}) catch Failure then failed(Failure) end end
   {`Value.waitOr` Result Rule.stopped}
   if {IsStopped Rule} then
      try {`Thread.terminate` Worker} catch error(kernel(deadThread _) ...) then skip end
      unit
   elsecase Result
   of done(X) then X
   [] failed(Failure) then raise Failure end
   end
end

%% `{Next}` waits for an occurrence, and gives the list of its values, or `unit` if there are no more.
proc {Listen Rule Body Next}
   fun {Loop}
      case if {IsStopped Rule} then unit else {UnlessStopped Rule Next} end
      of unit then onward
      [] Arguments then {AwaitTurn {Launch Rule Body Arguments Nothing}} {Loop}
      end
   end
in
   {Keep Rule}
   thread
      {Conclude Rule.frame {Attempt Rule.frame Loop}}
      {Stop Rule}
   end
end

%% Ticks do not drift, and those that are missed are not made up for.
proc {Every Rule Body Time}
   Period = {Whole Time}
   Due = {`Cell.new` {`Time.elapsed`}}
   fun {Next}
      Now = {`Time.elapsed`}
   in
      Due := {Max @Due + Period Now}
      {`Time.delay` @Due - Now}
      nil
   end
in
   if Time == unit orelse Period < 0 then
      {Fail 'the time of `@every` cannot be '#{Brief Time}}
   end
   {Listen Rule Body Next}
end

proc {Cron Rule Body Pattern}
   Schedules = {ParseCron {TextOf Pattern}}
in
   {Listen Rule Body fun {$} {AwaitMinute Schedules} nil end}
end

%% Channels. The cell holds `Front#Back`: a queue, whose back is reversed.

fun {Channel Name}
   Found
   New = channel(queue:{`Cell.new` nil#nil} arrived:{NewSignal})
in
   {`Dictionary.condExchange` {World}.channels {TextOf Name} New Found Found}
   Found
end

proc {Deposit Target Change}
   New
in
   New = {Change ((Target.queue) := New)}
   {Notify Target.arrived}
end

proc {Produce Name X}
   Message = {Copy X}
in
   {Deposit {Channel Name} fun {$ Front#Back} Front#(Message|Back) end}
end

fun {Take Source}
   New
   Front#Back = ((Source.queue) := New)
   Ready#Waiting = if Front == nil then {Reverse Back}#nil else Front#Back end
in
   case Ready of Message|Rest then New = Rest#Waiting [Message] else New = nil#nil nil end
end

proc {Consume Rule Body Name}
   Source = {Channel Name}
   proc {Loop}
      Arrival = @(Source.arrived)
   in
      if {IsStopped Rule} then skip
      elsecase {Take Source}
      of [Message] then
         proc {GiveBack} {Deposit Source fun {$ Front#Back} (Message|Front)#Back end} end
      in
         {AwaitTurn {Launch Rule Body [Message] GiveBack}}
         {Loop}
      else {`Value.waitOr` Arrival Rule.stopped} {Loop}
      end
   end
in
   {Keep Rule}
   thread {Loop} end
end

