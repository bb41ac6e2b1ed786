% Guards, and patterns whose label or features are variables.
declare
L = node F = key
fun {Test X}
   case X
   of N|_ andthen Square = N*N in Square > 10 then Square
   [] L(F:K [A A]|_) andthen K > 0 then K+A
   [] L(F:K ...) then K
   [] wrapped(L(inner)) then wrapped
   else none
   end
end
{Show [{Test [4]} {Test [3]}]}                               % expect: [16 none]
{Show [{Test node(key:1 [[2 2]])} {Test node(key:1 [[2 3]])}]}   % expect: [3 1]
{Show [{Test node(key:0 [[2 2]])} {Test leaf(key:1)}]}       % expect: [0 none]
{Show [{Test wrapped(node(inner))} {Test wrapped(node(x))}]} % expect: [wrapped none]
try case 1 of 2 then skip end
catch error(kernel(noElse _ Line Value) ...) then {Show Line#Value} end   % expect: 17#1
