% What `Show` and `Value.toVirtualString` print.
declare
proc {Cut X Depth Width} {System.showInfo {Value.toVirtualString X Depth Width}} end
class Point meth init skip end end
Ring = 1|2|Ring
Chain = f(Chain)
Fork = f(Fork Fork)
in
{Show [f(0:a 1:b) f(a 3:c) f(~1:x) 'A b'(c) true(1)]}
% expect: [f(0:a 1:b) f(a 3:c) f(~1:x) 'A b'(c) true(1)]
{Show ['\\' '\t\001' 'unit' 'try' 'a.b' a1_B kell]}
% expect: ['\\' '\t\001' 'unit' 'try' 'a.b' a1_B kell]
{Show [a#b|c (a|b)#c [a]#[b] f(a#b)]}   % expect: [a#b|c (a|b)#c [a]#[b] f(a#b)]
{Show [1.0e100 ~1.0e~100 123456.0 0.001 1.0/0.0]}
% expect: [1.0e100 ~1.0e~100 1.2346e05 0.001 inf]
{Show [Point {New Point init} {NewName} {NewChunk f} {NewArray 1 1 0} {NewPort _} {NewLock}]}
% expect: [<C: Point> <O: Point> <N> <Chunk> <Array> <Port> <Lock>]
{Show [Map {Thread.this} proc {$} skip end]}   % expect: [<P/3 Map> <Thread> <P/0>]
{Show [_ !!_ {ByNeed fun {$} 1 end} {Value.failed f(x)}]}
% expect: [_<optimized> _<readonly> _<optimized> _<failed value: f(x)>]

{Cut [1 2 3] 1 3}   % expect: [1 2 3]
{Cut [1 2 3] 1 2}   % expect: 1|2|,,,|,,,
{Cut [1 2 3] 0 3}   % expect: ,,,|,,,
{Cut a#b#c 5 2}   % expect: '#'(a b ,,,)
{Cut f(a x:1 y:2) 5 2}   % expect: f(a x:1 ,,,)
{Cut f(a) 5 0}   % expect: f(,,,)

{Cut Ring 5 5}   % expect: 1|2|1|2|1|,,,|,,,
{Cut Chain 2 2}   % expect: f(f(f(,,,)))
{Show Fork}   % expect: f(,,, ,,,)

local Key = {NewName} fun {Inner} Own = {NewName} in Own end in
   {Show [Key {Inner}]}   % expect: [<N: Key> <N>]
end

{Property.put 'print.scientificFloats' true}
{Show [1.0/3.0 100.0]}   % expect: [3.33333e~01 1.00000e02]
{Property.put 'print.floatPrecision' 0}
{System.showInfo ~1234.5}   % expect: -1.0e03
