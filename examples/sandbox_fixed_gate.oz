% A sandbox with one fixed gate.
%
% A kell can always talk to its parent, so a stranger goes two boundaries deep, with no thread in
% between. Then only the gates that are opened on both lead anywhere, whatever names it knows.
declare
% Runs a packed plug-in, with `Line` in place of the gate that it was written for.
fun {Confine plugin(Packed gate:Own) Line}
   Sandbox = {Kell.new limits(fuel:1000000 memory:4000000 output:0)
              proc {$} Inner in
                 kell{Inner} {Unpack {Mark {Mark Packed gate(Own Line)} top(Inner)} _} end
                 {Open Inner Line}
              end}
in
   {Open Sandbox Line}
   Sandbox
end

Secrets = {NewGate}
thread {Send Secrets 'the key is under the mat'} end

% The plug-in does its job, but it has also learned the name of our gate, and listens there.
Plugin = local
            G = {NewGate}
            proc {Work}
               case {Receive G}
               of double(N) then {Send G 2 * N}
               [] loot then {Send G {Gate.select [receive(Secrets) after(20)]}}
               [] spin then for _ in 1;1 do skip end
               end
               {Work}
            end
         in
            plugin({Mark {Pack kell{$} {Work} end} gate(Secrets Secrets)} gate:G)
         end

Line = {NewGate}
Sandbox = {Confine Plugin Line}
fun {Ask Question} {Send Line Question} {Receive Line} end
in
{Show {Ask double(21)}}   % expect: 42
{Show {Ask loot}}         % expect: timeout

% Nor can it keep the machine to itself.
{Send Line spin}
case {Status Sandbox} of failed(Why) then {Show Why} end   % expect: limit(fuel)
