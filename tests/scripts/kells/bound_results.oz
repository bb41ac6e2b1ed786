% A result variable that is already bound is unified, not waited on.
\insert 'common.ozi'
declare G = {NewGate} K = kell{$} {Repeat G pair(1 2)} end X in
{Receive G pair(1 X)}
{Show X}                                         % expect: 2
{Show {Outcome proc {$} {Receive G other} end}}  % expect: failure
{Show {Outcome proc {$} {NewGate G} end}}        % expect: failure
{Show {Outcome proc {$} {Pack K 1} end}}         % expect: failure
{Show {Outcome proc {$} {Status K packed} end}}  % expect: returned
{Show {Outcome proc {$} {Status K other} end}}   % expect: failure
