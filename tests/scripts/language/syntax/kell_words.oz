% `kell{K}` and `thread{T}` leave every program of plain Oz its meaning.
declare
fun {One} 1 end
Done
proc {Finish} Done = unit end
{Show [kell kell(1) kell{One}]}     % expect: [kell kell(1) kell 1]
{Show thread{One} + 1 end + 0}      % expect: 2
thread{Finish}end
{Wait Done}
local T X in thread{T} X = named end {Wait X} {Show X} end   % expect: named
