% Waiting for a list that grows costs linear time: the square of its length is far beyond this fuel.
% An image does not keep how far a wait has looked, so each restore would pay for the list again.
% flags: --passivate 0
\insert 'common.ozi'
declare
G = {NewGate}
fun lazy {Upto N} if N == 0 then nil else N|{Upto N - 1} end end
proc {Within Body}
   K = {Kell.new limits(fuel:2000000) Body}
in
   {Show {Length {Receive G}}#{Ending K}}
end
in
{Within proc {$} {Send G {Upto 5000}} end}                       % expect: 5000#terminated
{Within proc {$} {Gate.select [send(G {Upto 5000})] _} end}      % expect: 5000#terminated
{Within proc {$} Xs = {Upto 5000} Up = {NewGate} in
           _ = kell{$} {Send Up Xs} end
           {Send G {Receive Up}}
        end}                                                     % expect: 5000#terminated
