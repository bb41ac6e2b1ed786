% The limit on output is exact, and covers the subtree.
\insert '../kells/common.ozi'
declare fun {With Bytes Body} {Ending {Kell.new limits(output:Bytes) Body}} end in
{Show {With 6 proc {$} {Show hello} end}}
% expect: hello
% expect: terminated
{Show {With 5 proc {$} {Show hello} end}}               % expect: failed(limit(output))
{Show {With 0 proc {$} {System.showError oops} end}}    % expect: failed(limit(output))
{Show {With 5 proc {$} for N in 1..3 do {Wait {Status kell{$} {Show N} end}} end end}}
% expect: 1
% expect: 2
% expect: failed(limit(output))
