% Record, Tuple and Chunk.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
fun {Pair A B} A#B end
fun {Triple I A B} t(I A B) end
fun {AtInt F _} {IsInt F} end
proc {Both P} A B in {P A B} {Show A#B} end
R = r(1 4 7 a:3 b:6)
in
{Show [{Record.is a} {IsRecord [a]} {IsRecord R} {IsRecord 1}]}   % expect: [true true true false]
{Show [{Record.label R} {Label [a]} {Record.width R} {Width a}]}   % expect: [r '|' 5 0]
{Show [{Record.arity R} {Arity a} {Arity f(~1:x b:y 100000000000000000000:z)}]}
% expect: [[1 2 3 a b] nil [~1 100000000000000000000 b]]
{Show {Record.map {Record.make f [c 1]} IsFree}#{MakeRecord f nil}}   % expect: f(true c:true)#f
{Refused proc {$} {MakeRecord f [a a] _} end}   % expect: error#recordConstruction
{Refused proc {$} {MakeRecord f [1.0] _} end}   % expect: error#type
{Show {Record.map {Record.clone f(x a:y)} IsFree}}   % expect: f(true a:true)
{Show {Record.adjoin a(a b c:1) b(4 b:3 c:2)}}   % expect: b(4 b b:3 c:2)
{Show [{Adjoin f(x) g} {Adjoin f g(x)} {Adjoin f(x nil) '|'}]}   % expect: [g(x) g(x) [x]]
{Show [{Record.adjoinAt a(a c:1) 2 b} {AdjoinAt a(a c:1) c b} {AdjoinAt f(2:y) 1 x}]}
% expect: [a(a b c:1) a(a c:b) f(x y)]
{Show {Record.adjoinList a(b:1 c:2) [d#3 c#4 d#5]}#{AdjoinList a nil}}   % expect: a(b:1 c:4 d:5)#a
{Show [{Record.subtract f(x y) 1} {Record.subtract f(x) a} {Record.subtract f(x) 1}]}
% expect: [f(2:y) f(x) f]
{Show {Record.subtractList R [b a z]}}   % expect: r(1 4 7)
{Show {Record.zip f(a:1 b:2 c:4) g(a:x b:y d:z) Pair}}   % expect: f(a:1#x b:2#y)
{Show {Record.toList R}#{Record.toListInd f(x a:y)}}   % expect: [1 4 7 3 6]#[1#x a#y]
{Show {Dictionary.entries {Record.toDictionary f(x a:y)}}}   % expect: [1#x a#y]
{Show {Record.waitOr f(_ b:1)}}   % expect: b

{Show {Record.map R IsOdd}}   % expect: r(true false true a:true b:false)
{Show {Record.mapInd f(x a:y) Pair}}   % expect: f(1#x a:a#y)
{Record.forAll f(x a:y) Show}
% expect: x
% expect: y
{Record.forAllInd f(a:y) proc {$ F X} {Show F#X} end}   % expect: a#y
{Show [{Record.foldL f(x a:y) Pair z} {Record.foldR f(x a:y) Pair z}]}   % expect: [(z#x)#y x#(y#z)]
{Show {Record.foldLInd f(x a:y) Triple z}}   % expect: t(a t(1 z x) y)
{Show {Record.foldRInd f(x a:y) Triple z}}   % expect: t(1 x t(a y z))
{Show [{Record.all R IsInt} {Record.all R IsOdd} {Record.allInd R AtInt}]}
% expect: [true false false]
{Show [{Record.some R IsOdd} {Record.some R IsAtom} {Record.someInd R AtInt}]}
% expect: [true false true]
{Show {Record.filter R IsOdd}#{Record.filterInd R AtInt}}   % expect: r(1 3:7 a:3)#r(1 4 7)
{Both proc {$ A B} {Record.partition R IsOdd A B} end}   % expect: r(1 3:7 a:3)#r(2:4 b:6)
{Both proc {$ A B} {Record.partitionInd R AtInt A B} end}   % expect: r(1 4 7)#r(a:3 b:6)
{Show {Record.takeWhile R IsOdd}#{Record.dropWhile R IsOdd}}   % expect: r(1)#r(2:4 3:7 a:3 b:6)
{Show {Record.takeWhileInd R AtInt}#{Record.dropWhileInd R AtInt}}   % expect: r(1 4 7)#r(a:3 b:6)
{Both proc {$ A B} {Record.takeDropWhile R IsEven A B} end}   % expect: r#r(1 4 7 a:3 b:6)
{Both proc {$ A B} {Record.takeDropWhileInd R AtInt A B} end}   % expect: r(1 4 7)#r(a:3 b:6)

{Show [{Tuple.is a} {IsTuple [a]} {IsTuple R}]}   % expect: [true true false]
{Show {Record.map {Tuple.make f 2} IsFree}#{MakeTuple f 0}}   % expect: f(true true)#f
{Refused proc {$} {MakeTuple f ~1 _} end}   % expect: error#type
{Show {Tuple.append f(a b) g(c)}}   % expect: g(a b c)
{Show {Array.toRecord t {Tuple.toArray f(a b)}}}   % expect: t(a b)

{Show [{Chunk.new f(a:1)}.a {HasFeature {NewChunk f(a:1)} b}]}   % expect: [1 false]
{Show [{Chunk.is {NewChunk f}} {IsChunk {NewDictionary}} {IsChunk R}]}   % expect: [true true false]
