% An image that would not fit is refused, and the child goes on.
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = {Kell.new limits(memory:1000000)
     proc {$}
        Up = {NewGate}
        Child = kell{$} Xs = {List.number 1 10000 1} in {Send Up ready} {Send Up alive} {Repeat Up Xs.1} {Wait Xs} {Send Up Xs} end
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
thread {Send G {Ending K}} end
{Show {Receive G}}   % expect: image#alive#true
