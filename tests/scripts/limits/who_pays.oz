% A kell pays for what the scheduler does for it, and no other kell does.
% An image does not keep the index of a gate, so each restore would pay for it again.
% flags: --seed 3 --passivate 0
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {Fuel K} {Kell.usage K}.fuel end
in
% The first seeker looks past a thousand offers that a boundary bars, and files them so that no other need.
local
   Crowd = kell{$} for _ in 1..1000 do thread {Send G unit} end end end
   {Settle}
   Before = {Fuel Crowd}
   Seekers = {Map {List.number 1 50 1} fun {$ _} kell{$} {Receive G _} end end}
in
   {Settle}
   {Show {FoldL {Map Seekers Fuel} Number.'+' 0} div 1000 > 10}   % expect: true
   {Show {Length {Filter Seekers fun {$ K} {Fuel K} > 1000 end}} < 5}   % expect: true
   {Show {Fuel Crowd} == Before}   % expect: true
   {ForAll Crowd|Seekers Kell.kill}
end

% A long pickling counts, even if its kell never runs again.
local
   K = kell{$} Xs = {List.number 1 20000 1} in {Send G unit} {Receive G _} {Pickle.pack Xs _} {Block} end
   {Receive G _}
   Before = {Fuel K}
in
   {Send G unit} {Settle}
   {Show {Fuel K} - Before > 20000}   % expect: true
end

% Printing what `Browse` was waiting for takes fuel too, so it ends with that.
local
   fun {Doubled Part N} if N == 0 then Part else {Doubled Part#Part N - 1} end end
   K = {Kell.new limits(fuel:20000 output:1000) proc {$} for _ in 1..100 do {Browse {Doubled _ 60}} end end}
in
   {Wait {Status K}}
   {Show {Fuel {Kell.self}} < 1000000}   % expect: true
end
