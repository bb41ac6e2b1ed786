% A function's result is visible while its tail is still being computed.
declare
fun {Echo Xs} case Xs of X|Xr then X|{Echo Xr} [] nil then nil end end
More
Ys = thread {Echo 1|More} end
{Show Ys.1}     % expect: 1
More = [2]
{Show Ys.2.1}   % expect: 2
