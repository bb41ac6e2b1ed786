% An unnamed thread's exception in the root fails the run, but does not stop the main thread.
% exit: 1
% stderr: lost
declare T in
thread T = {Thread.this} raise lost end end
{Wait {Status T}}
{Show going_on}   % expect: going_on
