% A waiting thread or a live subkell keeps a kell alive. A lazy computation that no one needs does not.
% flags: --seed 1
\insert 'common.ozi'
declare
fun lazy {Never} {Show needed} unit end
fun {After Body} S = {Status kell{$} {Body} end} in {Settle} if {IsDet S} then S else alive end end
in
{Show {After Block}}                                           % expect: alive
{Show {After proc {$} thread {Block} end {Delay 1} {System.gcDo} end}}   % expect: alive
{Show {After proc {$} {Receive {NewGate} _} end}}              % expect: alive
{Show {After proc {$} _ = kell{$} {Block} end end}}            % expect: alive
{Show {After proc {$} _ = kell{$} {Delay 10} end end}}         % expect: terminated
{Show {After proc {$} _ = {Never} end}}                        % expect: terminated
{Show {After proc {$} _ = {ByNeed Never} end}}                 % expect: terminated
{Show {After proc {$} _ = {ByNeedFuture Never} end}}           % expect: terminated
{Show {After proc {$} thread {WaitNeeded _} end end}}          % expect: terminated
{Show {After proc {$} _ = !!_ {NewPort _ _} end}}              % expect: terminated
{Show {After proc {$} _ = {Value.byNeedDot _ a} end}}          % expect: terminated
