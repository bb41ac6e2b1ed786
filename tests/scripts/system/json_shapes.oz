%% What the library makes leaves for JSON as what it is: its strings as text, and its maps as objects.
declare
proc {Out X} {System.showInfo {Json.encode X}} end
[Str Path] = {Module.link ['x-oz://system/String' 'x-oz://system/os/Path']}

local A B in {String.token "a=b" &= A B} {Out [A B]} end  % expect: ["a","b"]
local A B in {String.token "ab" &= A B} {Out [A B]} end  % expect: ["ab",""]
local Stream Parts = thread {String.tokens &a|&,|Stream &,} end in
   {Wait Parts} Stream = "b" {Out Parts}  % expect: ["a","b"]
end
{Out [{Str.split "a b" " "} {Str.split "ab" nil} {Str.join nil "-"} {Str.toUpper "a"}]}
% expect: [["a","b"],["a","b",""],"","A"]
{Out [{Str.strip " a " unit} {Str.lstrip " " unit} {Str.rstrip "a-" "-"}]}  % expect: ["a","","a"]
{Out [{Path.toString 'a/b/'} {Path.dirname 'a/b'} {Path.dirname b} {Path.extension 'a.b'}]}
% expect: ["a/b","a","","b"]

%% The keys that are left are 1 and 2, so each of these is also a tuple.
Scores = {Dictionary.toRecord scores {Record.toDictionary r(5 6 7:0)}}
fun {IsPositive N} N > 0 end
{Out [{Record.filter Scores IsPositive} {Record.partition Scores IsPositive $ _}]}
% expect: [{"1":5,"2":6},{"1":5,"2":6}]
{Out [{Record.takeWhile Scores IsPositive} {Record.zip Scores r(1 1) Number.'+'}]}
% expect: [{"1":5,"2":6},{"1":6,"2":7}]
{Out [{Record.filter paid(7 0) IsPositive} {Record.filter paid(0) IsPositive}]}
% expect: [{"paid":7},{}]

%% A reader would lose one of two equal keys.
for Both in [object(12:a '12':b) {Record.toDictionary object(~1:a '-1':b)}] do
   try {Out Both} catch error(json(encode Why _) ...) then {Show Why} end
end
% expect: 'two of its keys have the same text'
% expect: 'two of its keys have the same text'
{Out object(1:a '01':b '2':c)}  % expect: {"1":"a","01":"b","2":"c"}
