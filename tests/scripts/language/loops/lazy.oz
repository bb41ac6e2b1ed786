% A loop that yields runs only as far as its list is needed.
declare
Xs = for I in 1;I+1 yield:Y do {Show making(I)} {Y I} end
{Show start}            % expect: start
{Show Xs.2.1}
% expect: making(1)
% expect: making(2)
% expect: 2
fun {Force Xs} for X in Xs collect:C do {C X} end end
{Show {Force for I in 1..2 yieldAppend:Y do {Y [I I]} end}}   % expect: [1 1 2 2]
{Show {Force for lazy I in 1..2 collect:C do {C I} end}}      % expect: [1 2]
