%% Type: tests, and procedures that insist on them.
declare
fun {Passing Kind} {Filter [1 a nil [k#1] 1#2 true Show] Type.is.Kind} end
{Show {Passing feature}}  % expect: [1 a nil true]
{Show {Passing propertyList}}  % expect: [nil [k#1]]
{Show {Map [pair cons comparable] Passing}}  % expect: [[1#2] [[k#1]] [1 a nil]]
{Show {Map [unary 'procedure/2'] Passing}}  % expect: [[<P/1 System.show>] nil]

{Type.ask.int 1}
try {Type.ask.list 1} catch error(E ...) then {Show E} end
% expect: kernel(type 'IsList' [1] list 1 'Type.ask')
try {{Type.ask.generic IsOdd odd} 2} catch error(E ...) then {Show E.4} end  % expect: odd
