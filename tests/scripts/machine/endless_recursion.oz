% flags: --memory 4MB
% exit: 3
% stderr: memory limit
declare fun {Deeper N} 1 + {Deeper N+1} end
{Show {Deeper 0}}
