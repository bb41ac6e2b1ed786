% A compact string is the string that it spells.
declare
T = Text.make
M = {T 'GET'}
Long = {T 'a rather long name'}
Empty = {T ""}
proc {Said P} try {P} catch E then {System.printInfo {Error.messageToVirtualString {Error.exceptionToMessage E}}} end end
%% As a test of a branch, as a value, and between variables.
{Show [M == "GET" M == 'GET' 'GET' == M "GET" == M M \= 'GET' M == 'GE' M == "GETS" M == "GE"]}
% expect: [true true true true false false false false]
{Show [if M == 'GET' then 1 else 0 end if M \= 'GET' then 1 else 0 end if M == "GET" then 1 else 0 end
       if Long == 'a rather long name' then 1 else 0 end if Long == 'a rather long game' then 1 else 0 end]}
% expect: [1 0 1 1 0]
{Show [M == {Reverse "TEG"} M == {Reverse "TEH"} {Member M [put 'GET']} {Member M ["PUT" "GET"]} {T 'é€'} == "é€"]}
% expect: [true false true true true]
{Show [r(a:[M]) == r(a:["GET"]) r(a:[M]) == r(a:['GET']) "GET" == 'GET']}  % expect: [true true false]

%% Patterns, in a `case` that is long enough for a table too.
fun {Method X}
   case X
   of 'PUT' then put [] 'POST' then post [] 'HEAD' then head [] 'GET' then get [] "PATCH" then patch
   [] 'a rather long name' then long [] "" then empty [] request(method:"GET" path:'/') then nested
   else other
   end
end
{Show {Map [M {T 'PATCH'} Long Empty request(method:M path:{T '/'}) {T get} {T "nil"}] Method}}
% expect: [get patch long empty nested other other]
fun {Path X} case X of &/|Rest then {T Rest} [] [_ &:] then drive else relative end end
{Show {Map [{T '/é'} {T 'C:'} {T x} Empty "/list"] Path}}  % expect: ["é" drive relative relative "list"]

%% It is no list, so a walk through JSON tells "" from [].
fun {Shape X} case X of nil then array [] _|_ then array else text end end
{Show {Map [Empty M nil "" "a"] Shape}#{Flatten [Empty [M]]}}  % expect: [text text array array array]#["" "GET"]
{Show [Empty == "" Empty == nil Empty == '' {T "nil"} == "" {T "nil"} == "nil" {T "#"} == '#' {T "#"} == ""]}
% expect: [true true true false true true false]
{Show [M < 'HEAD' a < M Empty > "" M > ""]}  % expect: [true false false true]

%% A list that is not all there yet is waited for, or bound.
local Tail Answer = thread M == &G|Tail end in {Delay 1} {Show {IsDet Answer}} Tail = "ET" {Wait Answer} {Show Answer} end
% expect: false
% expect: true
{Show M == &X|_}  % expect: false
local A B in M = [&G A B] M = 'GET' {Show [A B]} end  % expect: [69 84]

%% Equality is not transitive here, which a long comparison must not assume.
local
   Atom = f('GET') Compact = f(M) String = f("GET")
   fun {Padded X} {List.toTuple f X|{List.number 1 20 1}} end
   [A C S] = {Map [Atom Compact String] Padded}
in
   {Show [[A C A] == [C S S] [A C] == [C S]]}  % expect: [false true]
end

%% Keys and features.
D = {NewDictionary}
D.tea := 1
D.{T tea} := D.{T tea} + 1
D.Long := long
D.'a rather long name' := longer
D.{T "nil"} := named
{Show {Dictionary.size D}#{Dictionary.entries D}}  % expect: 3#["a rather long name"#longer "nil"#named tea#2]
{Show {Dictionary.toRecord r D}}  % expect: r('a rather long name':longer nil:named tea:2)
{Dictionary.remove D {T tea}}
{Dictionary.remove D 'a rather long name'}
{Show {Dictionary.keys D}#D.nil}  % expect: ["nil"]#named
R = r('GET':1 'a rather long name':2 nil:3 '':4)
{Show [R.M R.Long R.{T "nil"} R.Empty {HasFeature R M} {CondSelect R {T other} none}]}  % expect: [1 2 3 4 true none]
{Show {AdjoinAt {Record.subtract R M} Long 5}}  % expect: r('':4 'a rather long name':5 nil:3)
{Show {List.toRecord r [Long#1 M#2]} == r('GET':2 'a rather long name':1)}  % expect: true
{Show case R of r(M:X ...) then X end}  % expect: 1
{Show {Map {Arity {Json.decode '{"nil":1,"#":2}'}} Text.make}}  % expect: ["#" "nil"]
{Show {Map {String.tokens {T 'a,b'} &,} T}}  % expect: ["a" "b"]

%% What a note is on is still Mozart's value.
Emptied = {Record.subtract configuration(a:1) a}
{Show ["" Emptied {Label Emptied} {IsAtom ""} "" == nil {System.eq "" nil} Emptied == configuration r(nil:1)."" {Append "" "a"}]}
% expect: [nil configuration configuration true true true true 1 [97]]
{Show [case Emptied of configuration(...) then 1 end case {Record.subtract o(a:1) a} of o(...) then 2 end
       case "" of a then 0 [] b then 0 [] c then 0 [] nil then 3 end]}
% expect: [1 2 3]

%% What goes wrong says why.
{Said proc {$} {Length M _} end}
% expect: error: the library did not expect "GET"
% expect:   It is a compact string: Text.toString gives its characters, and Text.toAtom and Text.toInt what it spells.
{Said proc {$} _ = {Json.decode '2'} > 0.5 end}
% expect: error: type error in Value.>: expected Int as argument 2, but found 0.5
% expect:   The arguments are [2 0.5].
% expect:   {Number.compare X Y} orders an integer and a float, and {Number.toFloat X} makes a float of either.
