% String and VirtualString.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
proc {Words Ss} {Show {Map Ss StringToAtom}} end
in
{Show [{String.is "ab"} {IsString nil} {IsString a} {IsString [256]} {IsString 1|2}]}
% expect: [true true false false false]
{Show [{String.toAtom "a long atom"} {String.isAtom "a"} {String.isAtom [0]}]}
% expect: ['a long atom' true false]
{Show {Map ["12" "~12" "-12" "0x1F" "017" "0b11" "0" " 12\n"] String.toInt}}
% expect: [12 ~12 ~12 31 15 3 0 12]
{Show {StringToInt "~123456789012345678901234567890"}}   % expect: ~123456789012345678901234567890
{Show {Map ["1" "" "~" "1.0" "08" "0x" "1_0" "+1"] String.isInt}}
% expect: [true false false false false false false false]
{Refused proc {$} {StringToInt "one" _} end}   % expect: error#stringNoInt
{Show [{String.toFloat "~1."} {StringToFloat "1.5E~3"}]}   % expect: [~1.0 0.0015]
{Show {Map ["0.1e1" "1" ".5" "-0.5" "1.0e" "1.0e+1"] String.isFloat}}
% expect: [true false false false false false]
{Refused proc {$} {StringToFloat "1" _} end}   % expect: error#stringNoFloat
{Refused proc {$} {StringToAtom abc _} end}   % expect: error#type
local A B in {String.token "a:b:c" &: A B} {Words [A B]} end   % expect: [a 'b:c']
{Words {String.tokens ":a::bb:" &:}}   % expect: ['' a '' bb]
{Show {String.tokens nil &:}}   % expect: nil

{Show {Map [a 1 1.0 "a" a#("b"#nil) {ByteString.make a}] VirtualString.is}}
% expect: [true true true true true true]
{Show {Map [true f(a) [a] a#unit 1|2] IsVirtualString}}   % expect: [false false false false false]
{Show {VirtualString.toString a#nil#'#'#~1}}   % expect: [97 45 49]
{Show {VirtualString.toAtom "x"#1.5e~7#y}}   % expect: 'x1.5e-07y'
{Show {VirtualString.toByteString a#1}}   % expect: <ByteString "a1">
{Show {VirtualString.length abc#"de"#~10#[955]}}   % expect: 9
{System.showInfo {VirtualString.changeSign ~1#' a-b '#(~2.5#3) '~'}}   % expect: ~1 a-b ~2.53
% A part that is not there yet is waited for.
local X in thread X = "b" end {System.showInfo a#X} end   % expect: ab
{Show [{String.isInt false} {String.isInt 12} {String.isFloat [a]}]}   % expect: [false false false]
