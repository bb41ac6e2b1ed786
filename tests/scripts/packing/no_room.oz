% An image that would not fit is refused, and the child goes on.
% These kells live at the brink of their limits, and a restored heap is not of just the same size.
% flags: --passivate 0
\insert '../kells/common.ozi'
declare
G = {NewGate}
_ = {Kell.new limits(memory:1000000)
     proc {$}
        Up = {NewGate}
        Child = kell{$} Xs = {List.number 1 10000 1} in {Send Up ready} {Send Up alive} {Receive Up Xs} end
        proc {Hoard Images} V in
           case {Outcome proc {$} V = {Kell.snapshot Child} end}
           of returned then {Hoard V|Images}
           [] Refusal then {Send G Refusal#{Receive Up}#({Length Images} > 2)}
           end
        end
     in
        {Receive Up _}
        {Hoard nil}
     end}
in
{Show {Receive G}}   % expect: image#alive#true

% `Pack` frees the child's memory. But kells share their code, and each image has its own copy.
% An image may just fit, and leave the kell no room to go on. Then it is tried with another limit.
declare
proc {HoardChildren}
   fun {NewChild _} Up = {NewGate} in
      Up#kell{$} {Send Up ready} {Send Up alive} {Block} {Moving proc {$ _} {Outcome Spin _} end} end
   end
   proc {Hoard (Up#Child)|Rest Images} V in
      {Receive Up _}
      case {Outcome proc {$} V = {Pack Child} end}
      of returned then {Hoard Rest V|Images}
      [] Refusal then {Send G Refusal#{Receive Up}#({Length Images} > 2)} {Application.exit 0}
      end
   end
in
   {Hoard {Map {MakeList 60} NewChild} nil}
end
Report
thread Report = {Receive G} end
for Limit in 400000..420000;1000 while:{IsFree Report} do
   _ = {Ending {Kell.new limits(memory:Limit) HoardChildren}}
   {Settle}
end
{Show Report}   % expect: image#alive#true
