% Monitored and linked threads.
%
% `Status` tells how a named thread or a child kell ended. That is enough to watch a thread, to make
% a group of threads fail together, and to restart a kell under its old name.
% stderr: power_cut
declare
% Runs the job in a thread, and says on the gate how it ended.
proc {Monitor Name Job Reports}
   Worker
in
   thread{Worker} {Job} end
   thread Ending = {Status Worker} in {Wait Ending} {Send Reports Name#Ending} end
end

Reports = {NewGate}
{Monitor careful proc {$} skip end Reports}
{Show {Receive Reports}}   % expect: careful#terminated
{Monitor careless proc {$} raise dropped(vase) end end Reports}
{Show {Receive Reports}}   % expect: careless#failed(dropped(vase))

% Threads are linked by sharing a kell, which is stopped at the first failure.
% Stopping it with `Pack` keeps the survivors as they were, to be looked at or resumed.
Heartbeat = {NewGate}
proc {Beat} {Send Heartbeat alive} {Beat} end
Crew = kell{$}
          {Monitor pump Beat Reports}
          {Monitor valve proc {$} raise stuck end end Reports}
       end
{Show {Receive Reports}}                              % expect: valve#failed(stuck)
Remains = {Pack Crew}
{Show {Gate.select [receive(Heartbeat) after(20)]}}   % expect: timeout
{Show {Receive {Unpack Remains}.Heartbeat}}           % expect: alive

% A `linked` kell ends of itself at the first exception. Its replacement keeps the name, the limits
% and the open gates, so a supervisor is a short loop.
proc {Attempt N}
   if N < 3 then
      thread {Beat} end
      raise power_cut(N) end
   end
end
proc {Supervise K N}
   case {Status K}
   of failed(Why) then
      {Show restarting(Why)}
      kell{K} {Attempt N + 1} end
      {Supervise K N + 1}
   [] terminated then {Show finished(attempts:N)}
   end
end
{Supervise {Kell.new limits(linked:true) proc {$} {Attempt 1} end} 1}
% expect: restarting(power_cut(1))
% expect: restarting(power_cut(2))
% expect: finished(attempts:3)
