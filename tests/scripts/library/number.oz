% Number, Int and Float.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
Big = 1267650600228229401496703205376
in
{Show [{Number.is 1} {IsNumber 1.0} {IsNumber Big} {IsNumber a}]}   % expect: [true true true false]
{Show [{Number.'+' 1 2} {Number.'-' 1 2} {Number.'*' 2.0 3.0} {Number.'~' 1}]}
% expect: [3 ~1 6.0 ~1]
{Show [{Number.abs ~3} {Abs ~2.5} {Abs ~4611686018427387904} {Abs 0-Big} == Big]}
% expect: [3 2.5 4611686018427387904 true]
{Show [{Number.pow 2 100} == Big {Pow ~3 3} {Pow 0 0} {Pow 2.0 0.5}]}
% expect: [true ~27 1 1.4142]
{Show [{Pow ~1 Big} {Pow ~1 Big+1} {Pow 0 Big} {Pow Big 0}]}   % expect: [1 ~1 0 1]
{Refused proc {$} {Pow 2 ~1 _} end}   % expect: error#type
{Refused proc {$} {Pow 2 1.0 _} end}   % expect: error#type

{Show [{Int.is Big} {IsInt 1.0} {Int.isNat 0} {IsNat 0-Big}]}   % expect: [true false true false]
{Show [{Int.isOdd ~3} {IsOdd Big} {Int.isEven 0} {IsEven 1-Big}]}
% expect: [true false true false]
{Show [{Int.'div' ~7 2} {Int.'mod' ~7 2}]}   % expect: [~3 ~1]
{Show [{Int.toFloat 3} {IntToFloat Big}]}   % expect: [3.0 1.2677e30]
{System.showInfo {Int.toString ~12}#' '#{IntToString Big}}
% expect: ~12 1267650600228229401496703205376

{Show [{Float.is 1.0} {IsFloat 1} {Float.'/' 1.0 8.0} {Float.'mod' ~7.5 2.0}]}
% expect: [true false 0.125 ~1.5]
{Show [{Float.exp 1.0} {Exp 0.0} {Float.log 10.0} {Log 1.0} {Float.sqrt 2.0} {Sqrt 9.0}]}
% expect: [2.7183 1.0 2.3026 0.0 1.4142 3.0]
{Show [{Float.ceil 1.2} {Ceil ~1.2} {Float.floor 1.8} {Floor ~1.2}]}   % expect: [2.0 ~1.0 1.0 ~2.0]
{Show [{Float.round 1.5} {Round 2.5} {Round ~0.3}]}   % expect: [2.0 2.0 0.0]
{Show [{Float.sin 1.0} {Float.cos 1.0} {Float.tan 1.0} {Sin 0.0} {Cos 0.0} {Tan 0.0}]}
% expect: [0.84147 0.5403 1.5574 0.0 1.0 0.0]
{Show [{Float.asin 1.0} {Float.acos 0.5} {Float.atan 1.0} {Asin 0.0} {Acos 1.0} {Atan 0.0}]}
% expect: [1.5708 1.0472 0.7854 0.0 0.0 0.0]
{Show [{Float.atan2 1.0 ~1.0} {Atan2 ~1.0 0.0}]}   % expect: [2.3562 ~1.5708]
{Show [{Float.sinh 1.0} {Float.cosh 1.0} {Float.tanh 1.0}]}   % expect: [1.1752 1.5431 0.76159]
{Show [{Float.asinh 1.0} {Float.acosh 2.0} {Float.atanh 0.5}]}   % expect: [0.88137 1.317 0.54931]
{Show [{Float.toInt 2.5} {FloatToInt ~3.5} {FloatToInt 1.0e20}]}
% expect: [2 ~4 100000000000000000000]
{Refused proc {$} {FloatToInt {Log 0.0} _} end}   % expect: error#type
{Refused proc {$} {Sqrt 4 _} end}   % expect: error#type
{System.showInfo {Float.toString ~1.5e~7}#' '#{FloatToString 100.0}}   % expect: ~1.5e~07 100.0
