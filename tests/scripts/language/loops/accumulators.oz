% Accumulators, called directly and through other procedures.
declare
Xs = [3 1 4 2]
proc {Apply P X} {P X} end
{Show for X in Xs sum:S do if X > 2 then {S X} {S X} end end}       % expect: 14
{Show for X in Xs sum:S do {Apply S X} end}                         % expect: 10
{Show for X in Xs multiply:M do {M X} end}                          % expect: 24
{Show for X in Xs multiply:M do {Apply M X} end}                    % expect: 24
{Show for X in Xs count:C do {C X > 1} end}                         % expect: 3
{Show for X in Xs count:C do {Apply C X > 1} end}                   % expect: 3
{Show for X in Xs maximize:M do {M X} end}                          % expect: 4
{Show for X in Xs minimize:M do {M X} end}                          % expect: 1
{Show for X in nil minimize:M default:none do {M X} end}            % expect: none
{Show for X in Xs collect:C do if X == 1 orelse X == 2 then {C X} end end}   % expect: [1 2]
{Show for X in [1 2] collect:C do for Y in [a b] do {C X#Y} end end}   % expect: [1#a 1#b 2#a 2#b]
{Show for X in [1 2] append:A prepend:P do {A [X X]} {P [~X]} end}  % expect: [~2 ~1 1 1 2 2]
