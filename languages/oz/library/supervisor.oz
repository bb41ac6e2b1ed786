%% `Supervisor`: keeps a child kell running, by restarting it from its last snapshot when it fails.
local
   Defaults = options(every:1000 restarts:5 gates:nil limits:limits onRestart:proc {$ _} skip end)

   fun {IsOption Feature X}
      case Feature
      of every then X == false orelse {IsInt X} andthen X > 0
      [] restarts then {IsInt X}
      [] gates then {IsList X} andthen {All X fun {$ G} G == all orelse {Gate.is G} end}
      [] limits then {IsRecord X}
      [] onRestart then {IsObject X} orelse {IsProcedure X} andthen {ProcedureArity X} == 1
      else false
      end
   end

   %% Checked before the child starts: a supervisor that failed later would leave it unwatched.
   proc {CheckOptions Body Options}
      Expected = 'options(every:Ms restarts:N gates:Gates limits:Limits onRestart:Procedure/1)'
   in
      if {Not {IsRecord Options} andthen {Record.allInd Options IsOption}} then
         {Exception.raiseError kernel(type 'Supervisor.start' [Body Options] Expected 2 nil)}
      end
   end

   %% A kell that has just ended gives an empty snapshot, and one too large for its parent gives
   %% none. In both cases the last one stands.
   fun {Snapshot Child Last}
      try New = {Kell.snapshot Child} in if {IsDet {Status Child}} then Last else New end
      catch error(kernel(image _) ...) then Last
      end
   end

   fun {Start Body Given}
      {CheckOptions Body Given}
      Options = {Adjoin Defaults Given}
      %% A call of the host does not wait for its gate to open. So the gates are opened on a kell that
      %% has ended, and the body starts as its replacement.
      Child = kell{$} skip end
      Control = {NewGate}
      Ending

      proc {Watch} Ended = {Status Child} in thread {Send Control ended(Ended)} end end

      %% A replacement has the name, the limits and the open gates of the kell before it.
      proc {Restart Saved}
         if Saved == unit then kell{Child} {Body} end
         else kell{Child} {Unpack {Mark Saved all} _} end
         end
      end

      %% It waits in `select`, so that no timer outlasts the child.
      proc {Supervise Saved Restarts}
         case {Gate.select receive(Control)|if Options.every == false then nil else [after(Options.every)] end}
         of timeout then {Supervise {Snapshot Child Saved} Restarts}
         [] received(_ snapshot(Done)) then Now = {Snapshot Child Saved} in
            thread {Send Done unit} end
            {Supervise Now Restarts}
         [] received(_ ended(Failure=failed(Cause))) andthen Cause \= killed andthen Restarts > 0 then
            {Restart Saved}
            {Watch}
            thread {Options.onRestart Failure} end
            {Supervise Saved Restarts - 1}
         [] received(_ stop) then {Kell.kill Child} {Supervise Saved 0}
         [] received(_ ended(Last)) then Ending = Last
         end
      end

      %% If the child has ended for good, no one would answer.
      proc {TakeSnapshot} Done = {NewGate} Taken in
         thread {Send Control snapshot(Done)} {Receive Done Taken} end
         {WaitOr Taken Ending}
      end

      proc {Stop} thread {Send Control stop} end {Wait Ending} end
   in
      {Wait {Status Child}}
      for Opened in Options.gates do {Open Child Opened} end
      {Kell.new {AdjoinAt Options.limits linked true} Body Child}
      {Watch}
      thread {Supervise unit Options.restarts} end
      supervisor(kell:Child status:!!Ending snapshot:TakeSnapshot stop:Stop)
   end
in
   'export'('Supervisor': supervisor(start:Start))
end
