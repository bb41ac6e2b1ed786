%% The clock, and actions that repeat.
local
   SecondsInDay = 86400

   fun {DaysIn Year}
      if Year mod 4 == 0 andthen (Year mod 100 \= 0 orelse Year mod 400 == 0) then 366 else 365 end
   end
   fun {WithinYear Seconds Year}
      Whole = SecondsInDay * {DaysIn Year}
   in
      if Seconds < Whole then Seconds else {WithinYear Seconds-Whole Year+1} end
   end
   fun {SecondsThisYear} {WithinYear {`Time.now`} div 1000 1970} end

   fun {OneSecond} 1000 end
   Endless = ~1

   %% An action is a procedure without arguments, or a message for the object itself. By default
   %% the actions do nothing, the delay is 1000 ms, and the number is `~1`, for no end.
   %%
   %% `go` runs the loop in the calling thread, unless it is running. `stop` ends it without the
   %% final action. In `getRep`, `delay` is the last delay used, and `actual` the repeats left.
   class Repeat
      attr
         Action: dummyRep
         Final: finalRep
         Pause: OneSecond
         LastPause: ~1
         Limit: Endless
         Left: Endless
         %% While the loop runs, a variable that `stop` binds.
         Stopped: unit

      meth setRepAll(action:NewAction<=dummyRep final:NewFinal<=finalRep
                     delay:Milliseconds<=unit delayFun:NewPause<=OneSecond number:Count<=Endless)
         Repeat,setRepAction(NewAction)
         Repeat,setRepFinal(NewFinal)
         Repeat,setRepNum(Count)
         if Milliseconds == unit then Repeat,setRepDelayFun(NewPause)
         else Repeat,setRepDelay(Milliseconds)
         end
      end

      meth setRepAction(NewAction<=dummyRep) Action := NewAction end
      meth setRepFinal(NewFinal<=finalRep) Final := NewFinal end
      meth setRepDelayFun(NewPause<=OneSecond) Pause := NewPause end
      meth setRepDelay(Milliseconds<=1000) Pause := fun {$} Milliseconds end end
      meth setRepNum(Count<=Endless) Limit := Count Left := Count end

      meth getRep(action:A<=_ final:F<=_ delay:D<=_ delayFun:P<=_ number:N<=_ actual:L<=_)
         A = @Action F = @Final D = @LastPause P = @Pause N = @Limit L = @Left
      end

      meth go
         if {`Value.isDet` @Stopped} then Signal in
            Stopped := Signal
            Repeat,Iterate(Signal)
         end
      end

      meth stop
         @Stopped = unit
         Left := @Limit
      end

      meth dummyRep skip end
      meth finalRep skip end

      meth Iterate(Signal)
         if {`Value.isDet` Signal} then skip
         elseif @Left == 0 then
            Repeat,stop
            Repeat,Perform(@Final)
         else Due in
            LastPause := {@Pause}
            Due = {Alarm @LastPause}
            if @Left > 0 then Left := @Left - 1 end
            Repeat,Perform(@Action)
            {`Value.waitOr` Due Signal}
            Repeat,Iterate(Signal)
         end
      end

      meth Perform(Job)
         if {`Procedure.is` Job} then {Job} else {self Job} end
      end
   end
in
   'export'('Time': time(delay: `Time.delay`
                         alarm: Alarm
                         time: SecondsThisYear
                         now: `Time.now`
                         elapsed: `Time.elapsed`
                         repeat: Repeat))
end
