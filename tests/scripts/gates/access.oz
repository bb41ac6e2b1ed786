% A gate must be open on every boundary of the path, except within a kell and to its parent.
\insert '../kells/common.ozi'
declare
G = {NewGate} Out = {NewGate}
% A kell with one child, which opens or closes `G` for it when told to.
fun {Branch Leaf}
   Orders = {NewGate}
   K = kell{$}
          Child = kell{$} {Leaf} end
          proc {Obey} {{Receive Orders} Child G} {Send Orders done} {Obey} end
       in
          {Open Child Out}
          {Obey}
       end
in
   {Open K Out}
   [proc {$ Op} {Op K G} end  proc {$ Op} {Send Orders Op} {Receive Orders _} end]
end
Boundaries = {Append {Branch proc {$} {Send G cousin} end} {Branch proc {$} {Send Out {Receive G}} end}}
in
thread {Send G same_kell} end
{Show {Receive G}}   % expect: same_kell

% Any one of the four boundaries between two cousins is enough to part them.
for Set in Boundaries do {Set Close} end
for Shut in Boundaries do
   {Shut Close}
   for Set in Boundaries do if Set \= Shut then {Set Open} end end
   {Show {Listen Out}}
end
% expect: timeout
% expect: timeout
% expect: timeout
% expect: timeout
{{List.last Boundaries} Open}
{Show {Receive Out}}   % expect: cousin
