% A mark that makes two gates one reaches into a packed value, where they stay one after `Unpack`.
declare
A = {NewGate} B = {NewGate} Go = {NewGate} Ready = {NewGate}
Inner = {Pack kell{$} {Receive Go _} thread {Send A met} end {Show {Receive B}} end}
Outer = {Pack kell{$} {Receive Ready _} {Send {Unpack Inner}.Go go} end}
R = {Unpack {Mark Outer gate(A B)}}
in
{Send R.Ready ready}   % expect: met
