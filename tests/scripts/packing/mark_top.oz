% The mark `top`: only that kell may unpack the value.
\insert '../kells/common.ozi'
declare
G = {NewGate}
V = {Pack kell{$} {Block} end}
fun {Unpacking W} {Outcome proc {$} {Unpack W _} end} end
proc {Serve} {Send G {Unpacking {Receive G}}} {Serve} end
K = kell{$} {Serve} end
fun {InChild W} {Send G W} {Receive G} end
Theirs = {Mark V top(K)}
Ours = {Mark V top({Kell.self})}
in
{Show {InChild Theirs}#{Unpacking Theirs}}        % expect: returned#access('Unpack')
{Show {InChild Ours}#{Unpacking Ours}}            % expect: access('Unpack')#returned
{Show {Unpacking {Mark Theirs all}}}              % expect: access('Unpack')

% Marks apply in order, so the last one names the kell.
local Readdressed = {Mark Ours top(K)} in
   {Show {InChild Readdressed}#{Unpacking Readdressed}}   % expect: returned#access('Unpack')
end
