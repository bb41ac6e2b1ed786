%% An instance for each order. Its thread waits for approval, for days if need be, and then pays.
functor
import Property System Settings Prices at 'lib/prices.lua'
export place:Place approve:Approve status:Status outcome:Outcome
define
   Id = {Property.get 'application.args'}.1
   Stage = {NewCell new}
   Approved
   Ended

   proc {Place Items}
      Cents = {Prices.total Items}
   in
      if @Stage \= new then raise placedAlready end end
      Stage := waiting
      thread {Fulfil Cents} end
   end

   proc {Fulfil Cents}
      {Wait Approved}
      Stage := paying
      Stage := {Pay Cents Settings.firstPause}
      Ended = unit
   end

   %% Every try has the order's own key, so the bank charges once however many reach it.
   fun {Charge Cents}
      Headers = headers('Authorization':'Bearer '#secret(bank) 'Idempotency-Key':'order-'#Id)
   in
      try {Http.request request(url:Settings.charges headers:Headers json:[Id Cents])}.status
      catch system(http(Kind _) ...) then Kind
      end
   end

   fun {Pay Cents Pause}
      Answer = {Charge Cents}
   in
      case Answer
      of 200 then paid
      [] 402 then declined
      else
         {System.showInfo 'no payment yet ('#Answer#'), so it will be tried again'}
         {Delay Pause}
         {Pay Cents {Min 2 * Pause 60000}}
      end
   end

   proc {Approve}
      if @Stage == new then raise notPlaced end end
      Approved = unit
   end

   fun {Status} @Stage end

   %% A long poll.
   fun {Outcome} {Wait Ended} @Stage end
end
