% A stream is freed as it is consumed, however it is made and whoever holds its start.
% Each of these would take over 15 MB if it were kept.
% flags: --memory 6MB
declare
N = 1000000
fun {From I} if I > N then nil else I|{From I+1} end end
fun lazy {Lazily I} if I > N div 2 then nil else I|{Lazily I+1} end end
fun {Sum Xs A} case Xs of X|Xr then {Sum Xr A+X} [] nil then A end end
in
{Show {Sum thread {From 1} end 0}}   % expect: 500000500000
{Show {Sum {Lazily 1} 0}}            % expect: 125000250000
local Xs Done in
   thread Xs = {From 1} end
   thread {Show {Sum Xs 0}} Done = unit end   % expect: 500000500000
   {Wait Done}
end
local
   Doubled = thread {Map thread {From 1} end fun {$ X} 2*X end} end
   Kept = thread {Filter Doubled fun {$ X} X mod 3 \= 0 end} end
in
   {Show {FoldL Kept Number.'+' 0}}   % expect: 666667333334
end
