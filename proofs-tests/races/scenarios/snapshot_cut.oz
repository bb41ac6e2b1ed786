% A neighbour meets two kells of a subtree, one after the other, while its snapshot is taken. The
% image never has the second meeting without the first.
% outcome: nil
% outcome: [first]
% outcome: [first second]
declare
First = {NewGate} Second = {NewGate} Report = {NewGate} Ready = {NewGate}
{Open all all}
proc {Hear G Name}
   thread {Receive G _} {Send Report Name} end
   {Delay 1}
   {Send Ready unit}
end
Top = kell{$}
         {Open all all}
         _ = kell{$} {Hear Second second} end
         {Hear First first}
      end
in
{Receive Ready _} {Receive Ready _}
_ = kell{$} {Work} {Send First unit} {Work} {Send Second unit} end
{Work} {Work}
local Image = {Kell.snapshot Top} Heard = {NewGate} in
   {Delay Hour}
   {Kell.kill Top}
   _ = kell{$} _ = {Unpack {Mark Image gate(Report Heard)}} end
   {Show {Sort {Drain Heard} Value.'<'}}
end
