functor
import System
export pay:Pay balance:Balance spin:Spin
define
   Euros = {NewCell 100}
   fun {Pay Sum}
      if Sum > @Euros then raise overdrawn(by:Sum - @Euros) end end
      Euros := @Euros - Sum
      {System.showInfo 'paid '#Sum}
      @Euros
   end
   fun {Balance} @Euros end
   proc {Loop} {Loop} end
   proc {Spin} Euros := 0 {System.showInfo spinning} {Loop} end
end
