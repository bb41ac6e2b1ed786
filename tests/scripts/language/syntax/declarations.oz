% What a declaration part declares, and how far `declare` reaches.
declare X = 1
fun {First} X end
declare X = 2 in
{Show {First}#X}                            % expect: 1#2
local A#[B _] = 1#[2 3] f(c:C) = f(c:4) in
   {Show A+B+C}                             % expect: 7
end
local Outer in
   local !Outer#Inner = a#b in {Show Inner} end   % expect: b
   {Show Outer}                             % expect: a
end
local
   local Hidden = 5 in fun {Reveal} Hidden end end
in
   {Show {Reveal}}                          % expect: 5
end
local Y in
   local Z = Y = 3 in skip end
   {Show Y}                                 % expect: 3
end
{Show (N = 2 in N*N)}                       % expect: 4
