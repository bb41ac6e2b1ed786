% List functions give their results as their input arrives, and take long lists.
declare
proc {Early Transform}
   Tail
   Out = thread {Transform 1|2|3|Tail} end
in
   {Wait Out.1} {Wait Out.2.1}
   {Show {List.take Out 2}}
   Tail = nil
end
fun lazy {UpTo N Last} if N > Last then nil else N|{UpTo N+1 Last} end end
Long = {List.number 1 20000 1}
in
{Early fun {$ Xs} {Map Xs Number.'~'} end}   % expect: [~1 ~2]
{Early fun {$ Xs} {List.mapInd Xs Number.'*'} end}   % expect: [1 4]
{Early fun {$ Xs} {Filter Xs IsOdd} end}   % expect: [1 3]
{Early fun {$ Xs} {Append Xs nil} end}   % expect: [1 2]
{Early fun {$ Xs} {List.zip Xs Xs Number.'+'} end}   % expect: [2 4]
{Early fun {$ Xs} {List.partition Xs IsOdd $ _} end}   % expect: [1 3]
{Early fun {$ Xs} {List.takeWhile Xs IsInt} end}   % expect: [1 2]
{Early fun {$ Xs} {Merge Xs [2] Value.'<'} end}   % expect: [1 2]
{Show {List.take {UpTo 1 1000000000} 3}}   % expect: [1 2 3]
{Show {Width {List.toTuple t {UpTo 1 2000}}}}   % expect: 2000
{Show {FoldR Long Number.'+' 0}}   % expect: 200010000
{Show {Flatten {FoldL Long fun {$ Inner _} [Inner] end [x]}}}   % expect: [x]
