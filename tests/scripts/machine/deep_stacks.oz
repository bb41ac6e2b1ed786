% A stack is as deep as memory allows, and an exception leaves it in one step.
declare
fun {Depth N} if N == 0 then 0 else 1 + {Depth N-1} end end
fun {Fall N} if N == 0 then raise bottom end else 1 + {Fall N-1} end end
fun {Nest N} if N == 0 then leaf else T = {Nest N-1} in f(T) end end
in
{Show {Depth 1000000}}                        % expect: 1000000
{Show try {Fall 1000000} catch E then E end}  % expect: bottom
{Show {Nest 300000} == {Nest 300000}}         % expect: true
