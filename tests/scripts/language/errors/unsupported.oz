% exit: 2
% stderr: `FD` is not supported
{Show {FD.int 1#9}}
