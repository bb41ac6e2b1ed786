% Is saved after a migration, with a held thread, and in the middle of a turn that has written.
functor
export deposit:Deposit balance:Balance share:Share pay:Pay
define
   Balances = {NewDictionary}
   Parts = 0
   proc {Deposit Name Sum} Balances.Name := {Dictionary.condGet Balances Name 0} + Sum end
   fun {Balance Name} {Dictionary.condGet Balances Name 0} end
   proc {Divide Sum} {Delay 1} {Deposit shared Sum div Parts} end
   proc {Share Sum} thread {Divide Sum} end end
   fun {Pay Name Sum}
      {Deposit Name ~Sum}
      if {Gate.call Host.bank Sum} then {Balance Name} else raise declined end end
   end
   proc {Migrate _} {Deposit migrations 1} end
end
