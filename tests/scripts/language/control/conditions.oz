% Conditions are evaluated only as far as they must be.
declare
fun {Say X Value} {Show X} Value end
if {Say a false} andthen {Say b true} orelse {Say c true} then X = yes in {Show X} else {Show no} end
% expect: a
% expect: c
% expect: yes
if ({Say d true} orelse {Say e true}) andthen {Say f false} then skip
elseif {Say g true} then {Show second}
end
% expect: d
% expect: f
% expect: g
% expect: second
case 1 < 2 then {Show old} else skip end    % expect: old
try _ = if false then 1 end
catch error(kernel(noElse ...) ...) then {Show noElse} end   % expect: noElse
