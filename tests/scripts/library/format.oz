% Text.format
declare
proc {F Format Arguments}
   try {System.showInfo {Text.format Format Arguments}}
   catch E=error(malformed(...) ...) then {System.showInfo {Error.exceptionToMessage E}.msg}
   end
end
in
{F '%d|%5d|%-5d|%05d|%+d|% d|%.3d' [1 ~2 3 ~4 5 6 7]}
% expect: 1|   -2|3    |-0004|+5| 6|007
{F '%x|%X|%#x|%o|%#06x' [255 255 255 8 10]}
% expect: ff|FF|0xff|10|0x000a
{F '%f|%.2f|%8.3f|%-8.1f|%+08.2f|%.0f|%.1f' [1.5 2.675 ~3.14159 0.25 9.999 2.5 3]}
% expect: 1.500000|2.67|  -3.142|0.2     |+0010.00|2|3.0
{F '%e|%.2E|%.0e' [1234.5 0.00012 1.0e100]}
% expect: 1.234500e+03|1.20E-04|1e+100
{F '%g|%g|%g|%g|%.3g|%G|%g' [100000.0 1000000.0 0.0001 1.234e~05 99.99 1.0e~10 0.0]}
% expect: 100000|1e+06|0.0001|1.234e-05|100|1E-10|0
{F '%s|%5s|%-5s|%.2s|%c|100%%' ["a" "é" "b" "naïve" 8364]}
% expect: a|    é|b    |na|€|100%
{F '%d|%x' [~1180591620717411303424 1180591620717411303424]}
% expect: -1180591620717411303424|400000000000000000
{F '%b|%s|%s|%05f|%s' [5 0.1+0.2 true {Exp 1000.0} '%d']}  % expect: 101|0.30000000000000004|true|  inf|%d
{Show {Text.length {Text.format '%999d' [1]}}}  % expect: 999

{F '%1000d' [1]}  % expect: Text.format cannot take '%1000d': a width or a precision is at most 999
{F '%d %d' [1]}  % expect: Text.format cannot take '%d %d': it needs more arguments than the 1 given
{F '%d' [1 2]}  % expect: Text.format cannot take '%d': it uses 1 of the 2 arguments given
{F '%d' [1.5]}  % expect: Text.format cannot take '%d': argument 1 must be an integer
{F '%s' [f(x)]}  % expect: Text.format cannot take '%s': argument 1 must be a virtual string or a boolean
{F '5%' nil}  % expect: Text.format cannot take '5%': it ends within a directive; write %% for %
{F '%y' [1]}  % expect: Text.format cannot take '%y': there is no directive %y; write %% for %

%% The corners of C's `#` flag and of a precision of 0.
{System.showInfo {Text.format '%#.3o|%.0d|%#.0o|%#.0f|%#.0e|%#.1g' [8 0 0 1.0 1.0 1.0]}}
% expect: 010||0|1.|1.e+00|1.
