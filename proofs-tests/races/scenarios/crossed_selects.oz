% Two kells file their choices at two gates in opposite orders, so each may find the other at the
% same moment. They meet once, and agree on the gate.
% outcome: sent#a
% outcome: b#sent
declare
G = {NewGate} H = {NewGate}
{Open all all}
fun {Member Choices} Result = {NewGate} in
   _ = kell{$}
          {Work}
          {Send Result case {Gate.select Choices} of received(_ X) then X [] Other then {Label Other} end}
          {Send Result {Gate.select [receive(G) receive(H) after(Hour)]}}
       end
   Result
end
Results = [{Member [send(G a) receive(H)]} {Member [send(H b) receive(G)]}]
Firsts = {Map Results Receive}
in
[timeout timeout] = {Map Results Receive}
{Show {List.toTuple '#' Firsts}}
