% A consumer that starts late and does more for each item than its producer still keeps up.
% flags: --memory 16MB
declare
fun {From I} if I > 3000000 then nil else I|{From I+1} end end
fun {Twice X} {Min 2*X 3*X} end
fun {Slowly Xs} case Xs of X|Xr then {Twice {Twice X}}|{Slowly Xr} [] nil then nil end end
Xs = thread {From 1} end
Ys = thread {Slowly Xs} end
in
{Show {FoldL Ys Number.'+' 0}}   % expect: 18000006000000
