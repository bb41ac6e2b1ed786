% Every procedure of List, and its aliases.
declare
fun {Pair A B} A#B end
fun {Triple I A B} t(I A B) end
fun {Early I _} I < 3 end
proc {Both P} A B in {P A B} {Show A#B} end
proc {Fails P} try {P} {Show accepted} catch error(...) then {Show refused} end end
Xs = [1 4 2 3 6 5]
in
{Show {Map [nil [a] a|b a] List.is}}   % expect: [true true false false]
{Show {Map {List.make 2} IsFree}#{MakeList 0}#{IsList {MakeList 1}}}
% expect: [true true]#nil#true
{Show {List.withTail 2 [a b]}.2.2}   % expect: [a b]
{Show [{List.number 1 5 2} {List.number 5 1 2} {List.number 5 0 ~2}]}
% expect: [[1 3 5] nil [5 3 1]]
{Show [{List.length nil} {Length Xs}]}   % expect: [0 6]
{Show [{List.append [1] [2]} {Append [1 2] 3}]}   % expect: [[1 2] 1|2|3]
{Show [{List.reverse nil} {Reverse Xs}]}   % expect: [nil [5 6 3 2 4 1]]
{Show [{List.flatten [[1 [2]] nil [[nil 3]] f([4])]} {Flatten nil}]}
% expect: [[1 2 3 f([4])] nil]
{Show [{Flatten [1|2 [3 [4|5]]]} {Flatten [1]|2}]}   % expect: [[1|2 3 4|5] [1]|2]
{Show [{List.nth Xs 1} {Nth Xs 6} {List.last Xs}]}   % expect: [1 5 5]
{Fails proc {$} {Nth Xs 7 _} end}   % expect: refused
{Fails proc {$} {List.last nil _} end}   % expect: refused
{Show [{List.take Xs 2} {List.take [a] 2} {List.take Xs 0}]}   % expect: [[1 4] [a] nil]
{Show [{List.drop Xs 4} {List.drop [a] 2}]}   % expect: [[6 5] nil]
{Both proc {$ A B} {List.takeDrop Xs 2 A B} end}   % expect: [1 4]#[2 3 6 5]
{Show [{List.subtract [a b a] a} {List.subtract [b] a}]}   % expect: [[b a] [b]]
{Show [{List.member f(1) [f(1)]} {Member 7 Xs}]}   % expect: [true false]
{Show [{List.sub [1 3] Xs} {List.sub [3 1] Xs}]}   % expect: [true false]
{Show [{List.isPrefix [1 4] Xs} {List.isPrefix [4] Xs} {List.isPrefix [1] nil}]}
% expect: [true false false]

{Show [{List.all Xs IsInt} {All Xs IsOdd} {List.some Xs IsOdd} {Some Xs IsAtom}]}
% expect: [true false true false]
{Show [{List.allInd [1 2] Value.'=='} {List.allInd Xs Early}]}   % expect: [true false]
{Show [{List.someInd [5 2] Value.'=='} {List.someInd [2 1] Value.'=='}]}   % expect: [true false]
{Show [{List.allTail Xs IsList} {AllTail Xs fun {$ T} T.2 \= nil end}]}   % expect: [true false]
{Show {List.allTailInd Xs fun {$ I T} I + {Length T} == 7 end}}   % expect: true
{List.forAll [a] Show} {ForAll [b] Show}
% expect: a
% expect: b
{List.forAllInd [a b] proc {$ I X} {Show I#X} end}
% expect: 1#a
% expect: 2#b
{List.forAllTail [a b] Show} {ForAllTail nil Show}
% expect: [a b]
% expect: [b]
{List.forAllTailInd [a b] proc {$ I T} {Show I#T} end}
% expect: 1#[a b]
% expect: 2#[b]
{Show {List.map [1 2] IntToFloat}#{List.mapInd [a b] Pair}}   % expect: [1.0 2.0]#[1#a 2#b]
{Show {List.zip [1 6] [4 5] Max}}   % expect: [4 6]
{Fails proc {$} {List.zip [1] [1 2] Max _} end}   % expect: refused

{Show [{List.foldL [a b] Pair z} {FoldL nil Pair z}]}   % expect: [(z#a)#b z]
{Show [{List.foldR [a b] Pair z} {FoldR nil Pair z}]}   % expect: [a#(b#z) z]
{Show [{List.foldLTail [a b] Pair z} {FoldLTail nil Pair z}]}   % expect: [(z#[a b])#[b] z]
{Show [{List.foldRTail [a b] Pair z} {FoldRTail nil Pair z}]}   % expect: [[a b]#([b]#z) z]
{Show {List.foldLInd [a b] Triple z}}   % expect: t(2 t(1 z a) b)
{Show {List.foldRInd [a b] Triple z}}   % expect: t(1 a t(2 b z))
{Show {List.foldLTailInd [a b] Triple z}}   % expect: t(2 t(1 z [a b]) [b])
{Show {List.foldRTailInd [a b] Triple z}}   % expect: t(1 [a b] t(2 [b] z))

{Show [{List.filter Xs IsOdd} {Filter Xs IsAtom} {List.filterInd Xs Early}]}
% expect: [[1 3 5] nil [1 4]]
{Both proc {$ A B} {List.partition Xs IsOdd A B} end}   % expect: [1 3 5]#[4 2 6]
{Both proc {$ A B} {List.partitionInd Xs Value.'<' A B} end}   % expect: [4 6]#[1 2 3 5]
{Show {List.takeWhile Xs IsOdd}#{List.dropWhile Xs IsOdd}}   % expect: [1]#[4 2 3 6 5]
{Show {List.takeWhileInd Xs Early}#{List.dropWhileInd Xs Early}}   % expect: [1 4]#[2 3 6 5]
{Both proc {$ A B} {List.takeDropWhile Xs IsInt A B} end}   % expect: [1 4 2 3 6 5]#nil
{Both proc {$ A B} {List.takeDropWhileInd Xs Early A B} end}   % expect: [1 4]#[2 3 6 5]

{Show [{List.merge [1 3] [2 4] Value.'<'} {Merge nil [a] Value.'<'}]}   % expect: [[1 2 3 4] [a]]
{Show [{List.sort Xs Value.'<'} {Sort nil Value.'<'}]}   % expect: [[1 2 3 4 5 6] nil]
% `=<` keeps ties in their order, and `<` reverses them.
{Show {Sort [2#a 1#b 2#c 1#d 2#e] fun {$ A B} A.1 =< B.1 end}}   % expect: [1#b 1#d 2#a 2#c 2#e]
{Show {Sort [2#a 1#b 2#c 1#d 2#e] fun {$ A B} A.1 < B.1 end}}   % expect: [1#d 1#b 2#e 2#c 2#a]
{Show [{List.toTuple '#' [a b]} {List.toTuple f nil} {List.toTuple '|' [a nil]}]}
% expect: [a#b f [a]]
{Show {List.toRecord f [b#2 a#1 1#x]}}   % expect: f(x a:1 b:2)
{Fails proc {$} {List.toRecord f [a#1 a#2] _} end}   % expect: refused
