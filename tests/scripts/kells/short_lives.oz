% Children whose names are dropped are forgotten, and one whose name is kept is not.
\insert 'common.ozi'
declare
K = {Kell.new limits(memory:100000)
     proc {$}
        Kept = kell{$} skip end
     in
        for _ in 1..2000 do Child = kell{$} skip end in {Open Child {NewGate}} {Wait {Status Child}} end
        {Show {Ending Kept}}   % expect: terminated
     end}
in
{Show {Ending K}}              % expect: terminated
