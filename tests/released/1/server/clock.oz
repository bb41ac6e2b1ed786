%% Its timers run while it is stored.
functor
import System
export set:Set
define
   proc {Set Name Seconds}
      thread {Delay 1000 * Seconds} {System.showInfo Name#' has rung'} end
   end
end
