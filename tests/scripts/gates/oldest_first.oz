% The oldest offer that may meet goes first, and one that may not holds up no other.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate} H = {NewGate} Out = {NewGate}
fun {Sender Gate X} K = kell{$} {Send Gate X} end in {Settle} K end
fun {Take N} if N == 0 then nil else {Receive G}|{Take N - 1} end end
in
for N in 1..4 do _ = {Sender G N} end
{Show {Take 4}}   % expect: [1 2 3 4]

for N in 1..3 do _ = kell{$} {Send Out N#{Receive G}} end {Settle} end
for X in [a b c] do {Send G X} {Show {Receive Out}} end
% expect: 1#a
% expect: 2#b
% expect: 3#c

% Across the choices of a select too.
_ = {Sender H older} _ = {Sender G newer}
{Show {Gate.select [receive(G) receive(H)]}.2#{Receive G}}   % expect: older#newer

local
   _ = {Sender G barred}
   Admitted = {Sender G admitted}
   _ = {Sender G last}
   Reader = kell{$} {Send Out {Receive G}} {Send Out {Take 2}} end
in
   {Open Admitted G} {Open Reader G}
   {Show {Receive Out}}   % expect: admitted
   {Settle}
   {Open all G}
   {Show {Receive Out}}   % expect: [barred last]
end
