% A thread's status is a read-only variable that is bound once, when the thread ends.
\insert '../kells/common.ozi'
declare T Go Cell = {NewCell 0} in
thread{T} {Wait Go} end
{Show {IsFuture {Status T}}}   % expect: true
Go = unit
{Show {Ending T}#{Ending T}}   % expect: terminated#terminated

% As in a kell's status, what is not strict in the exception is `unit`. It does not fail the run.
local U in
   thread{U} raise holding(Cell _ Ending) end end
   {Show {Ending U} == failed(holding(unit unit Ending))}   % expect: true
end

% A thread sees its own name, and its status outlives a reference to that name.
local Same S in
   local U in thread{U} {Delay 1} Same = {Thread.this} == U end S = {Status U} end
   {System.gcDo}
   {Wait S} {Show Same#S}   % expect: true#terminated
end
