% Value, the literals, procedures, cells, ports and exceptions.
declare
proc {Caught P} try {P} {Show nothing} catch E then {Show E} end end
Lazy = {Value.byNeed fun {$} 1 end}
Failed = {Value.failed oops}
Free
in
{Show {Value.'=' 1}}   % expect: 1
{Show {Map ['==' '\\=' '<' '=<' '>' '>='] fun {$ Test} {Value.Test 1 2} end}}
% expect: [false true true true false false]
{Show [{Value.max 1 2} {Max 1.5 0.5} {Value.min b a} {Min 1 100000000000000000000}]}
% expect: [2 1.5 a 1]
{Show [{Value.'.' f(a) 1} {Value.hasFeature f(a) 2} {Value.condSelect f a no} {CondSelect f(x) 1 no}]}
% expect: [a false no x]
{Show {Map [1 Free !!Free Failed] Value.status}}   % expect: [det(int) free future failed]
{Show [{Value.isDet 1} {IsDet Free} {Value.isFree Free} {IsFree 1}]}
% expect: [true false true false]
{Show [{Value.isFuture {Value.'!!' Free}} {IsFuture Free} {Value.isKinded Free} {IsKinded 1}]}
% expect: [true false false false]
{Show [{Value.isFailed Failed} {IsFailed {Value.byNeedFail oops}} {IsFailed 1}]}
% expect: [true true false]
{Show {Map [1 1.0 a unit f(a) f(a:1) Show {NewCell 0} {NewPort _} {NewLock}] Value.type}}
% expect: [int float atom name tuple record procedure cell port 'lock']
{Show {Map [{NewChunk f} {NewArray 1 1 0} BaseObject {New BaseObject noop} {Thread.this}] Value.type}}
% expect: [chunk array 'class' object 'thread']
{System.showInfo {Value.toVirtualString f([1 2 3] g(h(i))) 2 2}}
% expect: f(1|2|,,,|,,, g(h(,,,)))

{Show {Value.isNeeded Lazy}}   % expect: false
{Value.makeNeeded Lazy} {Value.waitNeeded Lazy} {WaitNeeded Lazy} {Value.waitQuiet Lazy}
{Show [{IsNeeded Lazy} Lazy]}   % expect: [true 1]
{Value.waitOr Free 1} {WaitOr 1 Free} {Value.wait 1}
{Show {ByNeed fun {$} 1 end} + {ByNeedFuture fun {$} 2 end}}   % expect: 3
{Caught proc {$} {Wait {Value.byNeedFuture fun {$} raise late end end}} end}   % expect: late
{Show {Value.byNeedDot {ByNeed fun {$} f(a:1) end} a} + {Value.byNeedDot f(2) 1}}   % expect: 3

{Show [{Literal.is a} {IsLiteral true} {IsLiteral 1} {Atom.is nil} {IsAtom unit}]}
% expect: [true true false true false]
{Show [{Atom.toString ab} {AtomToString ''}]}   % expect: [[97 98] nil]
{Show [{Name.is {Name.new}} {IsName true} {IsName a} {NewName} == {NewName}]}
% expect: [true true false false]
{Show [{Bool.is false} {IsBool unit} Bool.'true' Bool.'false']}   % expect: [true false true false]
{Show [{Bool.and true true} {And true false} {Bool.'or' false false} {Or true false}]}
% expect: [true false false true]
{Show [{Bool.'not' true} {Not false} {Unit.is Unit.'unit'} {IsUnit nil}]}
% expect: [false true true false]
{Show [{Procedure.is Map} {IsProcedure a} {Procedure.arity Map} {ProcedureArity Show}]}
% expect: [true false 3 1]
{Procedure.apply Show [applied]}   % expect: applied

local C = {Cell.new 1} in
   {Cell.assign C {Cell.access C} + 1} {Assign C {Access C} + 1}
   {Show [{Cell.exchange C $ 4} {Exchange C $ 5} @C {Cell.is C} {IsCell 1}]}
% expect: [3 4 5 true false]
end
local Stream P = {Port.new Stream} in
   {Port.send P a} {Port.sendRecv P b c} {SendRecv P d e}
   {Show [{List.take Stream 3} {Port.is P} {IsPort Stream}]}   % expect: [[a b#c d#e] true false]
end

{Caught proc {$} {Exception.'raise' a} end}   % expect: a
{Caught proc {$} {Raise {Exception.error b}} end}   % expect: error(b debug:unit)
{Caught proc {$} {Exception.raiseError c} end}   % expect: error(c debug:unit)
{Show [{Exception.system d} {Exception.failure e}]}
% expect: [system(d debug:unit) failure(debug:failure(info:[e]))]
