% A thread that never waits does not keep the others from running, nor a kell its siblings.
declare
Stop = {NewCell false}
G = {NewGate}
proc {Spin} if {Not @Stop} then {Spin} end end
proc {Forever} {Forever} end
Hog = kell{$} for _ in 1..100 do thread {Forever} end end end
in
thread {Spin} end
thread Stop := true end
{Spin}
_ = kell{$} {Send G heard} end
{Show {Receive G}}   % expect: heard
{Delay 1}
{Kell.kill Hog}
