% A result needs no variable, and yet behaves as one.
declare
Escaped = {NewCell unit}
proc {Leak ?R} Escaped := R end
proc {Nothing ?R} skip end
proc {Early Go ?R} R = early {Wait Go} end
proc {Partly ?R} R = f(1 _) raise stop end end
fun {Pass P} {P} end
fun {Maybe B} X in if B then X = set end X end
in
local X = {Leak} in @Escaped = later {Show X} end        % expect: later
local X = {Pass Leak} in @Escaped = passed {Show X} end  % expect: passed
{Show {IsDet {Nothing}}}                                 % expect: false
local Go X in thread X = {Early Go} end {Wait X} {Show X} Go = unit end   % expect: early
local X in try X = {Partly} catch stop then {Show X.1} end end            % expect: 1
{Show [{Maybe true} {IsDet {Maybe false}}]}              % expect: [set false]
{Show try {Maybe true other} no catch failure(...) then refused end}      % expect: refused
local A B C in
   case 2 of 1 then A = one [] 2 then B = two C = B else skip end
   {Show [{IsDet A} B C]}                                % expect: [false two two]
end
