% A lazy function runs, and matches its parameters, only once its result is needed.
declare
fun lazy {Doubles X|Xr} {Show X} 2*X|{Doubles Xr} end
Ys = {Doubles [1 2]}
_ = {Doubles notAList}
{Show before}       % expect: before
{Show Ys.2.1 + 0}
% expect: 1
% expect: 2
% expect: 4
