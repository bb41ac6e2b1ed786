% An access error says why, where the target is no stranger.
declare Kid Never = {NewGate}
proc {Explain P} try {P} catch E=error(kernel(access _ _) ...) then {Error.printException E} end end
in
kell{Kid} _ = kell{$} {Receive Never _} end {Receive Never _} end
{Delay 10}
{Explain proc {$} kell{Kid} skip end end}            % stderr: That child is still alive
local Packed = {Pack Kid} in
   {Explain proc {$} {Unpack {Mark Packed top(Kid)} _} end}   % stderr: It has the mark top(K)
   {Unpack {Mark Packed all} _}
   {Explain proc {$} {Unpack {Mark Packed all} _} end}        % stderr: has a live child or thread of that name
end
