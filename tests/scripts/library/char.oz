% Char.
declare
Sample = [&a &F &7 32 &\n &! 0 233 215 160 955 20013]
proc {Which Test} {Show {Filter Sample Test}} end
in
{Show [{Char.is 0} {IsChar 255} {IsChar 256} {IsChar ~1} {IsChar a}]}
% expect: [true true false false false]
{Which Char.isLower}   % expect: [97 233 955]
{Which Char.isUpper}   % expect: [70]
{Which Char.isAlpha}   % expect: [97 70 233 955 20013]
{Which Char.isDigit}   % expect: [55]
{Which Char.isXDigit}   % expect: [97 70 55]
{Which Char.isAlNum}   % expect: [97 70 55 233 955 20013]
{Which Char.isSpace}   % expect: [32 10 160]
{Which Char.isPunct}   % expect: [33 215]
{Which Char.isGraph}   % expect: [97 70 55 33 233 215 955 20013]
{Which Char.isPrint}   % expect: [97 70 55 32 33 233 215 160 955 20013]
{Which Char.isCntrl}   % expect: [10 0]
{Show {Map [&a &F &7 32 &! 0] Char.type}}   % expect: [lower upper digit space punct other]
{Show {Map [&a &1 233 223 255 955] Char.toUpper}}   % expect: [65 49 201 223 255 923]
{Show {Map [&A &1 201 923] Char.toLower}}   % expect: [97 49 233 955]
{Show {Map [&a &A 0] Char.toAtom}}   % expect: [a 'A' '']
