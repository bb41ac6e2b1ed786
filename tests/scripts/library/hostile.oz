% Cyclic and enormous inputs are refused, even when no limit would be crossed.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
Ring = &a|&b|Ring
Pairs = a#1|Pairs
Knot = a#(b#Knot)
in
{Refused proc {$} {StringToAtom Ring _} end}   % expect: error#type
{Refused proc {$} {System.showInfo Knot} end}   % expect: error#type
{Show [{IsVirtualString Ring} {IsVirtualString Knot}]}   % expect: [false false]
{Show {IsString Ring}}   % expect: false
{Refused proc {$} {AdjoinList f Pairs _} end}   % expect: error#type
{Refused proc {$} {List.toRecord f Pairs _} end}   % expect: error#type
{Refused proc {$} {Record.subtractList f Ring _} end}   % expect: error#type
{Refused proc {$} {BitString.make 200 Ring _} end}   % expect: error#type
{Refused proc {$} {Pow 7 100000000 _} end}   % expect: error#tooLarge
{Refused proc {$} {Text.slice abc ~4611686018427387904 4611686018427387903 _} end}
% expect: system#'Text.slice'
