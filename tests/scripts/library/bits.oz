% BitString and BitArray.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
S = {BitString.make 4 [0 1]}
T = {BitString.make 4 [1 2]}
A = {BitArray.new ~2 40}
proc {After Update}
   Copy = {BitArray.fromList [1 2 40]}
in
   {Update Copy {BitArray.fromList [1 3 40]}}
   {Show {BitArray.toList Copy}}
end
in
{Show [S {BitString.is S} {IsBitString A} {BitString.width S}]}
% expect: [<BitString "1100"> true false 4]
{Show [{BitString.get S 1} {BitString.get S 3} {BitString.put S 0 false}]}
% expect: [true false <BitString "0100">]
{Show {Map [{BitString.conj S T} {BitString.disj S T} {BitString.nega S}] BitString.toList}}
% expect: [[1] [0 1 2] [2 3]]
{Show {BitString.'not' {BitString.'or' S {BitString.'and' S T}}} == {BitString.make 4 [2 3]}}
% expect: true
{Refused proc {$} {BitString.get S 4 _} end}   % expect: system#'BitString.get'
{Refused proc {$} {BitString.make 4 [4] _} end}   % expect: system#'BitString.make'
{Refused proc {$} {BitString.conj S {BitString.make 5 nil} _} end}   % expect: error#type

{Show [A {BitArray.is A} {IsBitArray S} {BitArray.low A} {BitArray.high A}]}
% expect: [<BitArray> true false ~2 40]
{BitArray.set A ~2} {BitArray.set A 33} {BitArray.set A 40} {BitArray.clear A 33}
{Show [{BitArray.test A 40} {BitArray.test A 33} {BitArray.card A} {BitArray.toList A}]}
% expect: [true false 2 [~2 40]]
{Refused proc {$} {BitArray.set A 41} end}   % expect: error#'BitArray.index'
{Show {BitArray.complementToList {BitArray.fromList [1 4]}}}   % expect: [2 3]
{After BitArray.conj}   % expect: [1 40]
{After BitArray.disj}   % expect: [1 2 3 40]
{After BitArray.nimpl}   % expect: [2]
local C = {BitArray.clone A} in
   {BitArray.clear C 40}
   {Show [{BitArray.subsumes A C} {BitArray.subsumes C A} {BitArray.disjoint A C}]}
% expect: [true false false]
end
{Refused proc {$} {BitArray.disj A {BitArray.new 0 1}} end}   % expect: error#'BitArray.binop'
local Sieve = {BitArray.new 1 3} in
   Sieve.2 := true
   {Show [Sieve.1 Sieve.2 {HasFeature Sieve 3} {CondSelect Sieve 4 none} {HasFeature Sieve a}]}
   % expect: [false true true none false]
   {Show (Sieve.2 := false)#Sieve.2}   % expect: true#false
   {Refused proc {$} _ = Sieve.4 end}   % expect: error#'.'
   {Refused proc {$} Sieve.4 := true end}   % expect: error#'BitArray.index'
   {Refused proc {$} Sieve.1 := 1 end}   % expect: error#type
end
