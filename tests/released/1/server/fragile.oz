%% Fails in a call, and in a thread of its own.
functor
import Application System
export spin:Spin arm:Arm
define
   proc {Spin} {Spin} end
   proc {Strike} {System.showInfo struck} {Application.exit 3} end
   proc {Arm} thread {Delay 300} {Strike} end end
end
