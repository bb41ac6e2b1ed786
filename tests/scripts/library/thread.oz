% Thread.
declare
%% A thread that is waiting for ever, and a variable for the exception that ends it.
proc {Sleeper ?T ?Caught}
   thread try T = {Thread.this} {Wait _} catch E then Caught = E end end
   {Until fun {$} {Thread.state T} == blocked end}
end
proc {Until Holds}
   if {Not {Holds}} then {Thread.preempt {Thread.this}} {Until Holds} end
end
Me = {Thread.this}
T Caught
in
{Show [{Thread.is Me} {IsThread a} {Thread.state Me}]}   % expect: [true false runnable]
{Sleeper T Caught}
{Thread.suspend T} {Show {Thread.isSuspended T}}   % expect: true
{Thread.resume T} {Show {Thread.isSuspended T}}   % expect: false
{Thread.setPriority T low} {Thread.setThisPriority high}
{Show [{Thread.getPriority T} {Thread.getThisPriority}]}   % expect: [low high]
{Thread.setThisPriority medium} {Show {Thread.getPriority Me}}   % expect: medium
try {Thread.setThisPriority urgent} catch error(E ...) then {Show E.1} end   % expect: type
{Thread.injectException T wake} {Wait Caught} {Show Caught}   % expect: wake
local Doomed = {Sleeper $ _} in
   {Thread.terminate Doomed}
   {Until fun {$} {Thread.state Doomed} == terminated end}
   {Show ended}   % expect: ended
end
