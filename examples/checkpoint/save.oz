% Packs a busy tree of kells to a file. `resume.oz` finishes the work in another process.
%
%     ozk run save.oz && ozk run resume.oz
%
% A foreman hands out ranges to a crew of kells, which count the primes in them. None of them knows
% about checkpoints: when they are packed, some are computing, some offer a result, and one sleeps.
declare
Limit = 60000
Step = 2000
Progress = {NewGate}

fun {IsPrime N}
   fun {NoDivisorFrom D} D * D > N orelse (N mod D \= 0 andthen {NoDivisorFrom D + 1}) end
in
   N > 1 andthen {NoDivisorFrom 2}
end

proc {Work Jobs Counts}
   From = {Receive Jobs}
in
   {Send Counts for N in From..From + Step - 1 count:Tally do {Tally {IsPrime N}} end}
   {Work Jobs Counts}
end

Foreman = kell{$}
             Jobs = {NewGate}
             Counts = {NewGate}
             Total = {NewCell 0}
             Rested = {Alarm 300}
             Crew = kell{$}
                       for _ in 1..3 do _ = kell{$} {Work Jobs Counts} end end
                       {Open all all}
                    end
          in
             {Open Crew Jobs}
             {Open Crew Counts}
             thread for From in 0..Limit - 1;Step do {Send Jobs From} end end
             for Done in 1..Limit div Step do
                Total := @Total + {Receive Counts}
                {Send Progress ranges(Done)}
             end
             {Wait Rested}
             {Send Progress primes(@Total below:Limit)}
          end
in
for _ in 1..9 do {Receive Progress _} end
{Show {Receive Progress}}   % expect: ranges(10)
{Pickle.save job(packed:{Pack Foreman} progress:Progress) 'job.ozk'}
{Show saved}                % expect: saved
