% A linked kell ends at the first exception of an unnamed thread, and takes its subtree along.
\insert 'common.ozi'
declare
G = {NewGate}
fun {Linked Body} {Kell.new limits(linked:true) Body} end
K = {Linked proc {$}
               thread {Spin} end
               {Open kell{$} {Repeat G up} end G}
               raise broken end
            end}
in
{Open K G}
{Show {Ending K}#{Listen G}}   % expect: failed(broken)#timeout
{Show {Ending {Linked proc {$} T in thread{T} raise named end end {Wait {Status T}} end}}}   % expect: terminated
{Show {Ending {Linked proc {$} {Wait {Status kell{$} raise below end end}} end}}}            % expect: terminated
{Show {Ending {Kell.new limits(linked:false) proc {$} skip end}}}                            % expect: terminated
