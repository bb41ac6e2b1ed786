% Three kells in a ring each offer to send to the next or receive from the last. One pair meets,
% and all their other choices are withdrawn, so the third is left alone.
% outcome: sent#a#timeout
% outcome: timeout#sent#b
% outcome: c#timeout#sent
declare
[A B C] = {Map [a b c] fun {$ _} {NewGate} end}
{Open all all}
fun {Member Name In Out} Result = {NewGate} in
   _ = kell{$}
          {Work}
          {Send Result case {Gate.select [send(Out Name) receive(In) after(Hour)]}
                       of received(_ X) then X [] Other then {Label Other} end}
       end
   Result
end
Results = [{Member a A B} {Member b B C} {Member c C A}]
in
{Show {List.toTuple '#' {Map Results Receive}}}
