% Patterns and `$` in heads and calls.
declare
fun {Swap A#B} B#A end
fun {Same X X} yes end
proc {Twice $ X} 2*X end
proc {Get get(value:$ key:K)} K#K end
proc {Split X ?A ?B} A = X div 10 B = X mod 10 end
Table = table(double:_)
fun {Table.double X} X+X end
{Show {Swap 1#2}}                       % expect: 2#1
{Show {Same a a}}                       % expect: yes
{Show {Twice $ 4}}                      % expect: 8
{Show {Get get(value:$ key:k)}}         % expect: k#k
{Show {Split 42 $ _}}                   % expect: 4
{Show {Table.double 3}}                 % expect: 6
try _ = {Swap 1} catch error(kernel(noElse ...) ...) then {Show refused} end   % expect: refused
