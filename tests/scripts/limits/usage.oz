% `Kell.usage` sums over the subtree, and the options of `Kell.new` are checked.
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$} Up = {NewGate} in
       _ = kell{$} Xs = {List.number 1 10000 1} in {Show hi} {Send Up unit} {Send Up Xs} end
       {Send G {Receive Up}}
    end
{Receive G _}                            % expect: hi
U = {Kell.usage K}
Own = {Kell.usage {Kell.self}}
in
{Show {Arity U}}                         % expect: [fuel kells memory output time]
{Show [U.fuel > 2000 U.memory > 160000 U.output U.kells]}   % expect: [true true 3 1]
{Show (Own.fuel >= U.fuel)#Own.kells}    % expect: true#2
{Show {Map [limits limits(fuel:{Pow 10 30}) limits(fule:1) limits(fuel:~1) limits(fuel:lots) limits(linked:1) 7]
       fun {$ Options} {Outcome proc {$} {Kell.new Options proc {$} skip end _} end} end}}
% expect: [returned returned type type type type type]
