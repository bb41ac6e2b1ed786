% The marks `gate` and `name`.
\insert '../kells/common.ozi'
declare
G = {NewGate} H = {NewGate} J = {NewGate}
A = {NewName} B = {NewName} C = {NewName}
V = {Pack kell{$} {Repeat G A#B} end}
fun {Marked Marks} {FoldL Marks Mark V} end
fun {Heard Marks On} K = kell{$} {Unpack {Marked Marks} _} end X = {Receive On} in {Kell.kill K} X end
fun {Which Pair} {Record.map Pair fun {$ N} {CondSelect names(A:a B:b C:c) N new} end} end
in
{Show {Which {Heard [gate(G H)] H}}}                                 % expect: new#new
{Show {Which {Heard [gate(G G) name(A A)] G}}}                       % expect: a#new
{Show {Which {Heard [gate(G H) gate(H J) name(A C) name(C B)] J}}}   % expect: b#b
{Show {Which {Heard [gate(H J) gate(G H) name(C B)] H}}}             % expect: new#new
{Show {Which {Heard [gate(G G) name(A C) name(B A) name(C B)] G}}}   % expect: b#a

% Gates and kell names are names too.
{Show {Heard [gate(G G) name(A J)] G}.1 == J}                        % expect: true
local
   K = kell{$} {Send G kell{$} {Block} end} end
   Child = {Receive G}
   W = {Pack K}
in
   {Show {Outcome proc {$} {Unpack {Mark W name(Child A)} _} end}}   % expect: image
   {Unpack {Mark W name(Child Child)} _}
   {Kell.kill Child}
end

% What is marked is not in the renaming, and the value that was marked is as it was.
local R = {Unpack {Marked [name(A C)]}} in
   {Show {Map [A B C] fun {$ N} {HasFeature R N} end}}   % expect: [false true false]
end
{Show {Which {Receive {Unpack V}.G}}}                    % expect: new#new
{Show {Map [gate(G A) gate(A G) name(1 2) top(G) other gate(G)]
       fun {$ M} {Outcome proc {$} {Mark V M _} end} end}}   % expect: [type type type type type type]
{Show {Outcome proc {$} {Mark 1 all _} end}#{Outcome proc {$} {Unpack 1 _} end}}   % expect: type#type
