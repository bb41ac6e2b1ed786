% Regular expressions.
declare
proc {Said P} try {P} catch E=error(malformed(...) ...) then {System.showInfo {Error.exceptionToMessage E}.msg} end end
proc {Limited Limits Body} End = {Status {Kell.new Limits Body}} in {Wait End} {Show End} end
fun {Wholes Subject Pattern} {Map {Regex.findAll Subject Pattern} fun {$ M} M.0 end} end
fun {Doubled V Times} {ForThread 1 Times 1 fun {$ T _} {Text.append T T} end V} end
{Show [{Regex.test 'a cat' 'c.t'} {Regex.test 'a cat' '^c'} {Regex.test "CAT" "(?i)cat$"} {Regex.test '' ''}]}
% expect: [true false true true]
{Show {Regex.find 'on 2024-03 é' '(?<year>\\d{4})-(\\d\\d)(-\\d\\d)? (.)'}}
% expect: match(0:"2024-03 é" 2:"03" 3:unit 4:"é" year:"2024")
{Show {Regex.find abc x}#{Regex.find abcd 'a|ab|abc'}#{Regex.find xaaay 'a+?'}}  % expect: false#match(0:"a")#match(0:"a")
{Show {Wholes 'one two, 3 ٣' '\\b\\w+\\b'}#{Wholes 'naïve λ' '\\pL+'}#{Wholes 'a\r\nb' '(?m)^.+$'}}
% expect: ["one" "two" "3"]#["naïve" "λ"]#["a" "b"]
{Show {Wholes baaé 'a*'}#{Wholes 'éé' '\\B'}#{Wholes aaa '^a'}}  % expect: ["" "aa" ""]#["" "" ""]#["a"]
{Show {Regex.split 'a, b,c,' ',\\s*'}#{Regex.split '' ','}}  % expect: ["a" "b" "c" ""]#[""]
{Show {Regex.replace 'x=1, y=22' '(?<name>\\w)=(\\d+)' '$2a ${name} $$ ${0}'}}  % expect: "1a x $ x=1, 22a y $ y=22"
{Show {Regex.replace 'x=1, y=22.' '\\d+' fun {$ M} {Text.toInt M.0} * 2 end}}  % expect: "x=2, y=44."
{Show {Regex.replace 'é' '' '-'}#{Regex.test 'a.b' {Regex.escape 'a.b'}}#{Regex.test axb {Regex.escape 'a.b'}}}
% expect: "-é-"#true#false
{Show {Text.length {Regex.find '<'#{Doubled ab 14}#'>' '<(\\w+)>'}.1}}  % expect: 32768

{Said proc {$} {Regex.test a "(a" _} end}  % expect: Regex.test cannot take "(a": unclosed group
{Said proc {$} {Regex.find a '(a)\\1' _} end}  % expect: Regex.find cannot take '(a)\\1': backreferences are not supported
{Said proc {$} {Regex.find a '(a{999}){999}' _} end}  % expect: Regex.find cannot take '(a{999}){999}': the pattern is too large
{Said proc {$} {Regex.replace a '(a)' '$2' _} end}  % expect: Regex.replace cannot take '$2': the pattern has no group 2
{Said proc {$} {Regex.replace a a '5$' _} end}
% expect: Regex.replace cannot take '5$': a $ must be followed by a number, a {name} or another $

%% What would take a backtracking matcher for ever is linear, a pattern is compiled once, and what is square is paid for.
Letters = {Doubled a 13}
{Limited limits(fuel:400000) proc {$} false = {Regex.test Letters '(a*)*b'} end}  % expect: terminated
{Limited limits(fuel:1000000) proc {$} for _ in 1..1000 do true = {Regex.test 'x=1' '(?i)\\S=\\d'} end end}  % expect: terminated
{Limited limits(fuel:2000000) proc {$} 8192 = {Length {Regex.findAll Letters a}} end}  % expect: terminated
{Limited limits(fuel:2000000) proc {$} {Regex.findAll Letters 'a*b|a' _} end}  % expect: failed(limit(fuel))
{Limited limits(memory:1000000) proc {$} {Regex.replace Letters a Letters _} end}  % expect: failed(limit(memory))
{Limited limits(memory:300000) proc {$} for I in 1..60 do false = {Regex.test a 'x{100}'#I} end end}  % expect: terminated

{Show {Regex.replace 'ab cd' '\\b{start}' '<'}#{Regex.replace 'ab cd' '\\b{end}' '>'}}
% expect: "<ab <cd"#"ab> cd>"
