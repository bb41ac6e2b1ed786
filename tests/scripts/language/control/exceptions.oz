% `try` as a statement and as an expression.
declare
fun {Fail E} raise E end end
{Show try partial({Fail a}) catch a then caught end}    % expect: caught
try
   try {Fail b _} catch a then {Show wrong} finally {Show cleanup} end   % expect: cleanup
catch E then {Show E}                                   % expect: b
end
{Show try 1 finally {Show first} end}
% expect: first
% expect: 1
try
   try {Fail c _} catch c then {Fail d _} finally {Show always} end      % expect: always
catch N andthen N == d then {Show N}                    % expect: d
end
try fail catch failure(...) then {Show failed} end      % expect: failed
