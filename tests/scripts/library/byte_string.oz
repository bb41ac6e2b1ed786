% ByteString.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
B = {ByteString.make "ab"#[10 200]}
in
{Show [B {ByteString.is B} {IsByteString "a"} B == {ByteString.make B}]}
% expect: [<ByteString "ab\n\310"> true false true]
{Show [{ByteString.length B} {ByteString.width B} {ByteString.get B 3}]}   % expect: [4 4 200]
{Refused proc {$} {ByteString.get B 4 _} end}   % expect: system#'ByteString.get'
{Show {ByteString.append {ByteString.slice B 1 2} {ByteString.slice B 0 1}}}
% expect: <ByteString "ba">
{Refused proc {$} {ByteString.slice B 2 1 _} end}   % expect: system#'ByteString.slice'
{Show [{ByteString.strchr B 0 &b} {ByteString.strchr B 2 &b}]}   % expect: [1 false]
{Show [{ByteString.cmp B B} {ByteString.cmp {ByteString.make a} B}]}   % expect: [0 ~1]
{Show [{ByteString.toString B} {ByteString.toStringWithTail B x}]}
% expect: [[97 98 10 200] 97|98|10|200|x]
