% Leaving a loop or a turn early.
{Show for I in 1..9 while:I<3 collect:C do {C I} end}               % expect: [1 2]
{Show for I in 1..9 until:I==3 collect:C do {C I} end}              % expect: [1 2 3]
{Show for I in 1..9 break:B collect:C do {C I} if I == 2 then {B} end end}     % expect: [1 2]
{Show for I in 1..3 continue:N collect:C do if I == 2 then {N} end {C I} end}  % expect: [1 3]
{Show for I in 1..9 return:R sum:S do {S I} if I == 2 then {R early} end end}  % expect: early
{Show for I in 1..2 return:R default:none do skip end}              % expect: none
for I in 1..3 break:Outer do
   for J in 1..3 break:Inner do
      if J == 2 then {Inner} elseif I == 2 then {Outer} end
      {Show I#J}                                                    % expect: 1#1
   end
end
try _ = for I in 1..2 return:R do skip end catch E then {Show E.1} end   % expect: noDefaultValue
