% A thread's name is good only in its own kell.
\insert '../kells/common.ozi'
declare
G = {NewGate}
_ = kell{$} {Send G {Thread.this}} {Block} end
T = {Receive G}
in
for P in [proc {$} {Status T _} end  proc {$} {Thread.state T _} end  proc {$} {Thread.suspend T} end
          proc {$} {Thread.resume T} end  proc {$} {Thread.terminate T} end  proc {$} {Thread.preempt T} end
          proc {$} {Thread.injectException T e} end  proc {$} {Thread.isSuspended T _} end
          proc {$} {Thread.setPriority T low} end  proc {$} {Thread.getPriority T _} end] do
   {Show {Outcome P}}
end
% expect: access('Status')
% expect: access('Thread.state')
% expect: access('Thread.suspend')
% expect: access('Thread.resume')
% expect: access('Thread.terminate')
% expect: access('Thread.preempt')
% expect: access('Thread.injectException')
% expect: access('Thread.isSuspended')
% expect: access('Thread.setPriority')
% expect: access('Thread.getPriority')
