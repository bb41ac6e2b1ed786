% Children whose names are dropped are forgotten, and one whose name is kept is not.
\insert 'common.ozi'
declare
G = {NewGate}
K = {Kell.new limits(memory:400000)
     proc {$}
        Kept = kell{$} skip end
     in
        for _ in 1..5000 do Child = kell{$} skip end in {Open Child {NewGate}} {Wait {Status Child}} end
        {Send G {Ending Kept}}
     end}
in
thread {Send G {Ending K}} end
{Show {Receive G}#{Receive G}}   % expect: terminated#terminated
