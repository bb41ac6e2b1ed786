functor
export step:Step state:State
define
   Rate = 5
   Fee = Rate * 3
   Cents = {NewCell 0}
   Approvals = {NewDictionary}
   class Account
      attr sum:0 limit:100 opened:true
      meth init skip end
      meth add(N) sum := {Min @sum + N @limit} end
      meth sum($) @sum end
   end
   Main = {New Account init}
   Hooks = {NewCell nil}
   Jobs = {NewPort thread {ForAll $ Work} end}
   proc {Work Job} {Main add(Job)} end
   local Count = {NewCell 0} in
      fun {Next} Count := @Count + 1 @Count end
   end
   fun {Double N} N + N + 1 end
   Requests = {NewGate}
   proc {Serve} {Send Requests {Double {Receive Requests}}} {Serve} end
   Helper = kell{$} {Serve} end
   proc {Order Id Price}
      {Wait Approvals.Id}
      Cents := @Cents + 100 * (Price + Fee)
   end
   proc {Step N}
      Id = {Next}
   in
      Approvals.Id := _
      thread {Order Id N} end
      if Id > 2 then Approvals.(Id - 2) = unit end
      Hooks := fun {$} {Double N} + Rate end|@Hooks
      {Send Jobs N}
      {Send Requests N}
      {Main add({Receive Requests})}
   end
   proc {Migrate Old} Cents := 100 * @(Old.'Euros') end
   fun {State} [@Cents {Main sum($)} {Map @Hooks fun {$ Hook} {Hook} end}] end
end
