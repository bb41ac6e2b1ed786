% System, and the aliases that print.
% stderr: one two
declare
Pair = f(1)#f(1)
Awaited
in
{System.print a} {Print 'B'} {System.printInfo " c"#1} {System.show "d"}   % expect: a'B' c1[100]
{System.showInfo 'é'#[955]}   % expect: éλ
{System.printError one} {System.showError " two"}
{Show {Map [Map BaseObject atom {NewName} 1] System.printName}}
% expect: ['Map' 'Object.base' atom '' '']
{Show [{System.eq Pair Pair} {System.eq _ _} {System.eq {MakeList 1} {MakeList 1}}]}
% expect: [true false false]
{Show {System.eq 'a long atom' {StringToAtom "a long atom"}}}   % expect: true
thread {Wait Awaited} end
{WaitNeeded Awaited}
{Show [{System.nbSusps Awaited} {System.nbSusps 1} {System.onToplevel}]}   % expect: [1 0 true]
{System.gcDo}
{Browse browsed} {Inspect inspected}
% expect: browsed
% expect: inspected
