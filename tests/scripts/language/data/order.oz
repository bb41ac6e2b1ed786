% Arguments and fields are evaluated from left to right, after their record is built.
declare
fun {Say X} {Show X} X end
proc {Ignore _ _} skip end
{Ignore f(b:{Say 1} a:g({Say 2})) {Say 3}+{Say 4}}
% expect: 1
% expect: 2
% expect: 3
% expect: 4
R = pair({Label R} {Width R})
{Show R}                                    % expect: pair(pair 2)
local Xs = 1|Xs.1+1|nil in {Show Xs} end    % expect: [1 2]
local A B in A#B = {fun {$} 5#6 end} {Show B} end   % expect: 6
local X Y in f(X=g(1) X.1) = Y {Show Y} end % expect: f(g(1) 1)
