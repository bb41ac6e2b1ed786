% A child that has ended starts again under its name, with its limits and gates and a new status.
\insert 'common.ozi'
declare
G = {NewGate} Out = {NewGate}
K = {Kell.new limits(fuel:50000 linked:true) Spin}
First = {Status K}
Sibling = kell{$} proc {Pass} {Send Out {Receive G}} {Pass} end in {Pass} end
in
{Open K G} {Open Sibling G}
{Wait First}
kell{K} {Send G {Kell.self}#{Kell.usage K}.fuel} {Block} end
case {Receive Out} of Name#Fuel then {Show (Name == K)#(Fuel < 1000)} end   % expect: true#true
{Show First#{IsDet {Status K}}}                     % expect: failed(limit(fuel))#false
{Show {Outcome proc {$} kell{K} skip end end}}      % expect: access(kell)

{Pack K _}
kell{K} {Spin} end
{Show {Ending K}}                                   % expect: failed(limit(fuel))
kell{K} thread {Block} end raise still_linked end end
{Show {Ending K}}                                   % expect: failed(still_linked)

% Gates that are closed or opened between two lives stay so.
{System.gcDo}
{Close K G}
kell{K} {Send G barred} end
{Show {Listen Out}}                                 % expect: timeout
{Kell.kill K}
{Open K G}
kell{K} {Send G admitted} end
{Show {Receive Out}}                                % expect: admitted
