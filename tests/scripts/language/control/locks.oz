% A lock is reentrant, keeps other threads out, and is released by an exception.
declare
L = {NewLock}
Inside Go Done
{Show lock L then lock L then again end end}    % expect: again
try lock L then raise oops end end catch oops then skip end
thread lock L then Inside = unit {Wait Go} {Show first} end end   % expect: first
{Wait Inside}
thread lock L then {Show second} end Done = unit end              % expect: second
{Delay 10}
Go = unit
{Wait Done}
