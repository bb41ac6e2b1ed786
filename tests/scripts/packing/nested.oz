% Renaming reaches into the packed values that a kell holds, and into their marks.
\insert '../kells/common.ozi'
declare
G = {NewGate} H = {NewGate} Go = {NewGate}
fun {Word} old end
proc {Talk} {Receive G _} {Send G {Word}} end
Inner = {Pack kell{$} {Talk} end}
% Packs a kell that has not yet run `Body`, and unpacks it with these marks.
fun {Cloned Body Marks}
   R = {Unpack {FoldL Marks Mark {Pack kell{$} {Receive Go _} {Body} end}}}
in
   {Send R.Go unit}
   R
end
fun {Ask On} {Send On unit} {Receive On} end
in
local Held = {Mark Inner gate(G G)} R = {Cloned proc {$} {Unpack Held _} end nil} in
   {Show {Ask R.G}}   % expect: old
end
local Held = {Mark Inner gate(G H)} R = {Cloned proc {$} {Unpack Held _} end nil} in
   {Show {Ask R.H}}   % expect: old
end

% The holder's own copy of a name still finds it in the inner value.
local R = {Cloned proc {$} {Send H {Ask {Unpack Inner}.G}} end nil} in
   {Show {Receive R.H}}   % expect: old
end
local R = {Cloned proc {$} {Send H {Ask {Unpack {Mark Inner prc(Word fun {$} own end)}}.G}} end nil} in
   {Show {Receive R.H}}   % expect: own
end
local Held = {Mark Inner prc(Word fun {$} H end)}
      R = {Cloned proc {$} {Send H {Ask {Unpack Held}.G}} end nil} in
   {Show {Receive R.H} == R.H}   % expect: true
end

% So do the outer marks.
local Held = {Mark Inner all} in
   _ = {Cloned proc {$} {Unpack Held _} end [gate(G H) prc(Word fun {$} outer end)]}
   {Show {Ask H}}   % expect: outer
end

% A value that is addressed to its holder stays so.
{Moving proc {$ Pause} Mine = {Mark Inner top({Kell.self})} in
           {Pause}
           {Show {Ask {Unpack Mine}.G}}   % expect: old
        end}
