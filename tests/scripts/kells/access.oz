% Only a parent may act on a kell. `Kell.usage` also takes the caller itself.
\insert 'common.ozi'
declare
G = {NewGate}
fun {Attempts K}
   {Map [proc {$} {Open K G} end  proc {$} {Close K G} end  proc {$} {Pack K _} end
         proc {$} {Status K _} end  proc {$} {Kell.kill K} end  proc {$} {Kell.snapshot K _} end
         proc {$} kell{K} skip end end  proc {$} {Kell.usage K _} end] Outcome}
end
Root = {Kell.self}
Child = kell{$} {Send G kell{$} {Block} end} end
Grandchild = {Receive G}
Refusals = {Attempts Grandchild}
in
{Show Refusals}
% expect: [access('Open') access('Close') access('Pack') access('Status') access('Kell.kill') access('Kell.snapshot') access(kell) access('Kell.usage')]
_ = kell{$} {Send G {Attempts Child}#{Attempts Root}} end
{Show {Receive G} == Refusals#Refusals}                                  % expect: true
{Show {All [G {NewName} 7 atom] fun {$ X} {Attempts X} == Refusals end}} % expect: true
{Show {Attempts Root} == {Append {List.take Refusals 7} [returned]}}     % expect: true
try {Pack Grandchild _} catch error(kernel(access _ K) ...) then {Show K == Grandchild} end   % expect: true
