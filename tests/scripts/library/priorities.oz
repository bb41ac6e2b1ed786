%% Sweeping out the priorities of threads that have ended leaves those of the living.
{Thread.setThisPriority low}
declare
fun {Ended} T in thread{T} {Thread.setThisPriority high} end {Wait {Status T}} T end
First = {Ended}
for _ in 1..20 do _ = {Ended} end
{Show {Thread.getThisPriority}#{Thread.getPriority First}}  % expect: low#medium

%% A kell's memory does not grow with the threads that once had a priority.
Ending = {Status {Kell.new limits(memory:80000)
                  proc {$}
                     for _ in 1..800 do {Wait thread {Thread.setThisPriority high} unit end} end
                  end}}
{Wait Ending} {Show Ending}  % expect: terminated
