%% A supervisor restarts a child that fails from its last snapshot, under the same name and with
%% the same gates open. Its clients go on as if it had only forgotten what came after the snapshot.
declare
Requests = {NewGate}
Replies = {NewGate}

proc {Count Total}
   case {Receive Requests} of add(N) then {Send Replies Total + N} {Count Total + N} end
end

Restarted
Counter = {Supervisor.start proc {$} {Count 0} end
           options(every:60000                  % milliseconds between snapshots
                   restarts:3
                   limits:limits(memory:1000000 output:0)
                   onRestart:proc {$ _} Restarted = unit end)}

fun {Add N} {Send Requests add(N)} {Receive Replies} end
in
{Show {Add 10}}   % expect: 10
{Counter.snapshot}
{Show {Add 5}}    % expect: 15

{Send Requests add(five)}   % The child fails.
{Wait Restarted}
{Show {Add 1}}    % expect: 11

{Counter.stop}
{Show Counter.status}   % expect: failed(killed)
