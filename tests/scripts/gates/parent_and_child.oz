% Nothing parts a parent from its child.
declare G = {NewGate} K = kell{$} {Send G {Receive G} + 1} end in
{Close K G} {Close all all}
{Send G 1}
{Show {Receive G}}   % expect: 2
