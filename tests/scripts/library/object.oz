% Object, Class, Lock and Functor.
declare
Made = {Class.new [BaseObject] 'attr'(empty count:4) 'feat'(open kind:made) [locking]}
O = {Object.new Made noop}
F = {Functor.new 'import' 'export'(one:int) fun {$ _} 'export'(one:1) end}
in
{Show [{Object.is O} {IsObject Made} {Class.is Object.base} {IsClass O}]}
% expect: [true false true false]
{Show [O.kind {IsFree O.open} {Class.getAttr Made count}]}   % expect: [made true 4]
try {Class.getAttr Made empty _} catch error(E ...) then {Show E.1} end   % expect: getAttr
{Show [{Lock.is {Lock.new}} {IsLock O}]}   % expect: [true false]
{Show {Map [F functor end {NewChunk f} 1] Functor.is}}   % expect: [true true false false]
{Show {F.apply 'import'}}   % expect: 'export'(one:1)
