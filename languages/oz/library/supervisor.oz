%% `Supervisor`: keeps a child kell running, by restarting it from its last snapshot when it fails.
local
   Defaults = options(every:1000 restarts:5 gates:nil limits:limits onRestart:proc {$ _} skip end)

   fun {WithDefaults Options}
      for Feature in {Arity Options} do
         if {Not {HasFeature Defaults Feature}} then
            {Exception.raiseError kernel(type 'Supervisor.start' [Options]
                                         'options(every: restarts: gates: limits: onRestart:)' 2 nil)}
         end
      end
      {Adjoin Defaults Options}
   end

   %% A kell that has just ended gives an empty snapshot, and one too large for its parent gives
   %% none. In both cases the last one stands.
   fun {Snapshot Child Last}
      try New = {Kell.snapshot Child} in if {IsDet {Status Child}} then Last else New end
      catch error(kernel(image _) ...) then Last
      end
   end

   fun {Start Body Given}
      Options = {WithDefaults Given}
      Child = {Kell.new {AdjoinAt Options.limits linked true} Body}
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
      for Opened in Options.gates do {Open Child Opened} end
      {Watch}
      thread {Supervise unit Options.restarts} end
      supervisor(kell:Child status:!!Ending snapshot:TakeSnapshot stop:Stop)
   end
in
   'export'('Supervisor': supervisor(start:Start))
end
