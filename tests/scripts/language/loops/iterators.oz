% Every kind of iterator. Several advance together, and the shortest ends the loop.
declare
Down = ~2
Left = {NewCell 3}
fun {Countdown} if @Left == 0 then raise done end else Left := @Left - 1 end end
{Show for I in 1..3 collect:C do {C I} end}                         % expect: [1 2 3]
{Show for I in 3..1 collect:C do {C I} end}                         % expect: nil
{Show for I in 3..1;~1 collect:C do {C I} end}                      % expect: [3 2 1]
{Show for I in (2+3)*1..0;Down collect:C do {C I} end}              % expect: [5 3 1]
{Show for I in (1;I<9;I*2) collect:C do {C I} end}                  % expect: [1 2 4 8]
{Show for A#B in 0#1;B#A+B _ in 1..6 collect:C do {C A} end}        % expect: [0 1 1 2 3 5]
{Show for K#V in [a#1 b#2] I in 1;I+1 collect:C do {C f(K V I)} end}   % expect: [f(a 1 1) f(b 2 2)]
{Show for r(a:A ...) in [r(a:1 b:2)] collect:C do {C A} end}        % expect: [1]
{Show for X from Countdown collect:C do {C X} end}                  % expect: [3 2 1]
try for _ in 1|2 do skip end
catch error(kernel(type ...) ...) then {Show notAList} end          % expect: notAList
