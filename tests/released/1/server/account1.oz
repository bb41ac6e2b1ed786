%% The first version of `account`.
functor
import System
export pay:Pay balance:Balance
define
   Sum = {NewCell 100}

   fun {Pay Amount}
      if Amount > @Sum then raise overdrawn(by:Amount - @Sum) end end
      Sum := @Sum - Amount
      {System.showInfo 'paid '#Amount}
      @Sum
   end

   fun {Balance} @Sum end
end
