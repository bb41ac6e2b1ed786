% Text: compact strings.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
T = {Text.make "na"#[239]#ve#' '#1}
D = {NewDictionary}
in
{Show [T {Text.make "a\"\n"}]}   % expect: ["naïve 1" "a\"\n"]
{Show [{Text.is T} {IsText "a"} {IsVirtualString T} T == {Text.make 'naïve 1'}]}
% expect: [true false true true]
{Show [{Text.length T} {Text.get T 2} {Text.slice T 2 5} {Text.slice T 7 7}]}
% expect: [7 239 "ïve" ""]
{Refused proc {$} {Text.get T 7 _} end}   % expect: system#'Text.get'
{Refused proc {$} {Text.slice T 3 2 _} end}   % expect: system#'Text.slice'
{Refused proc {$} {Text.slice T 0 8 _} end}   % expect: system#'Text.slice'
{Show [{Text.append T '!'} {Text.join [a 1 T] ", "} {Text.join nil x}]}
% expect: ["naïve 1!" "a, 1, naïve 1" ""]
{Show [{Text.find T ve} {Text.find T x} {Text.contains T ve}]}   % expect: [3 false true]
{Show [{Text.startsWith T na} {Text.startsWith T 1} {Text.endsWith T 1}]}
% expect: [true false true]
{Show [{Text.compare a b} {Text.compare T T} {Text.compare b "a"}]}   % expect: [~1 0 1]
{Show {Text.split "a, b, " ", "}}   % expect: ["a" "b" ""]
{Refused proc {$} {Text.split T nil _} end}   % expect: error#type
{Show [{Text.replace banana an 'AN'} {Text.trim " a b\n"}]}   % expect: ["bANANa" "a b"]
{Show [{Text.toUpper T} {Text.toLower 'AÉ'}]}   % expect: ["NAÏVE 1" "aé"]
{Show [{Text.toString {Text.make ab}} {Text.toAtom T}]}   % expect: [[97 98] 'naïve 1']
{Show [{Text.toInt {Text.make ~12}} {Text.toFloat "-1.5e-3"}]}   % expect: [~12 ~0.0015]
{Show {Text.toBytes T}#{Text.fromBytes {Text.toBytes T}}}
% expect: <ByteString "na\303\257ve 1">#"naïve 1"
{Refused proc {$} {Text.fromBytes {ByteString.make [255]} _} end}   % expect: error#type
D.T := found
{Show [D.{Text.make 'naïve 1'} {Dictionary.toRecord r D}]}   % expect: [found r('naïve 1':found)]
