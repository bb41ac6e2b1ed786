% Variables as labels and features, and taking a record apart with `...`.
declare L = point F = x I = 2 in
{Show L(F:1 y:2)}                   % expect: point(x:1 y:2)
{Show L(a I:b)}                     % expect: point(a b)
{Show L()#empty()}                  % expect: point#empty
local point(x:X y:in2(Y ...) ...) = {fun {$} point(x:1 y:in2(2 3) z:4) end} in
   {Show X#Y}                       % expect: 1#2
end
try point(w:_ ...) = point(x:1) catch failure(...) then {Show absent} end   % expect: absent
