% A deadlock at a shut boundary names the boundary.
% exit: 4
% stderr: Outer
declare G = {NewGate} Outer in
kell{Outer} {Open kell{$} {Send G up} end G} end
{Receive G _}
