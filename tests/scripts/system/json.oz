%% Json: the mapping, each error, and the limits.
declare
proc {Try P}
   try {P} catch E=error(json(...) ...) then {System.showInfo {Error.exceptionToMessage E}.msg} end
end
proc {Decode V} {Try proc {$} {Show {Json.decode V}} end} end
proc {Encode X} {Try proc {$} {System.showInfo {Json.encode X}} end} end

{Decode ' {"b": [1, -2.5e1, true, false, null], "a": "x", "1": {}, "c": [], "a": "y"} '}
% expect: object('1':'{}' a:"y" b:[1 ~25.0 true false unit] c:nil)
{Decode '[-0, 123456789012345678901234567890, 1E2]'}  % expect: [0 123456789012345678901234567890 100.0]
{Show {Text.toString {Json.decode '"\\"\\\\\\/\\b\\f\\n\\r\\t\\u00e9\\ud83d\\ude42é"'}}}
% expect: [34 92 47 8 12 10 13 9 233 128578 233]
{Show {Text.toString {Json.decode {Text.toBytes [0xFEFF]#'"é"'}}}}  % expect: [233]

{Decode ''}  % expect: bad JSON at line 1, column 1: expected a value
{Decode '[1,\n "é" 2]'}  % expect: bad JSON at line 2, column 6: expected `,` or `]`
{Decode '[1,]'}  % expect: bad JSON at line 1, column 4: expected a value
{Decode '{"a":1,}'}  % expect: bad JSON at line 1, column 8: expected a key in double quotes
{Decode '{"a" 1}'}  % expect: bad JSON at line 1, column 6: expected `:`
{Decode '{"a":1]'}  % expect: bad JSON at line 1, column 7: expected `,` or `}`
{Decode '01'}  % expect: bad JSON at line 1, column 2: expected the end of the text
{Decode '1.'}  % expect: bad JSON at line 1, column 3: expected a digit
{Decode '1e999'}  % expect: bad JSON at line 1, column 1: the number is too large for a float
{Decode ' "abc'}  % expect: bad JSON at line 1, column 2: the string is not closed
{Decode '"\n"'}  % expect: bad JSON at line 1, column 2: a control character in a string must be escaped
{Decode '"\\é"'}  % expect: bad JSON at line 1, column 2: there is no such escape
{Decode '"\\'}  % expect: bad JSON at line 1, column 2: there is no such escape
{Decode '"\\u123é"'}  % expect: bad JSON at line 1, column 2: expected four hexadecimal digits
{Decode '"\\ud83d"'}  % expect: bad JSON at line 1, column 2: half of a surrogate pair is missing
{Decode '"\\udc00"'}  % expect: bad JSON at line 1, column 2: half of a surrogate pair is missing
{Decode '"\\ud83d\\u0041"'}  % expect: bad JSON at line 1, column 8: half of a surrogate pair is missing
{Decode '"a\\\\'}  % expect: bad JSON at line 1, column 1: the string is not closed
{Decode '[-é]'}  % expect: bad JSON at line 1, column 3: expected a digit
{Decode '{"a":[1e+]}'}  % expect: bad JSON at line 1, column 10: expected a digit
{Decode '{"a":nul}'}  % expect: bad JSON at line 1, column 6: expected a value
{Decode '{"a":{}'}  % expect: bad JSON at line 1, column 8: expected `,` or `}`
{Decode '{1:2}'}  % expect: bad JSON at line 1, column 2: expected a key in double quotes
{Decode '[] é'}  % expect: bad JSON at line 1, column 4: expected the end of the text
{Decode [0xFEFF 0xFEFF &1]}  % expect: bad JSON at line 1, column 2: expected a value
{Decode {ByteString.make [&" 255 &"]}}  % expect: bad JSON at line 1, column 2: the bytes are not UTF-8

{Encode r(list:[1 ~2 0.1 1.0e100 3.0] flags:[true false unit] none:nil empty:'{}')}
% expect: {"empty":{},"flags":[true,false,null],"list":[1,-2,0.1,1e100,3.0],"none":[]}
{Encode [atom {Text.make "é\n\"\\"#[1]} "a"#1#b "ab" f(x) [97 98] r(nil:{Pow 10 20})]}
% expect: ["atom","é\n\"\\\u0001","a1b","ab",{"f":"x"},[97,98],{"nil":100000000000000000000}]
Stock = {NewDictionary}
Stock.tea := 5
Stock.{Text.make "nil"} := Stock.tea#6
Outward = [["" nil {Int.toString 5} {Append "a" "b"} {Map "a" Char.toUpper}]
           [1#23 1#"23" 1#'' a#f(b) 'x='#123456.78 {Dictionary.entries Stock} {Record.toListInd r('#':b)} {Arity r(nil:1)}]
           [paid(7) refused(7 8) error(busy debug:unit) user(id:1) {List.toRecord object [1#a]}]
           [{Record.subtract {Json.decode '{"a":1}'} a} {Record.filter o(a:1) IsAtom} {Dictionary.toRecord o {NewDictionary}} object]
           [{Dictionary.toRecord counts {Record.toDictionary f(a b)}} {Record.map {List.toRecord o nil} Not}]]
{ForAll {Pickle.unpack {Pickle.pack Outward}} Encode}
% expect: ["",[],"5","ab",[65]]
% expect: [[1,23],"123","1",["a",{"f":"b"}],"x=123456.78",[["nil",[5,6]],["tea",5]],[["#","b"]],["nil"]]
% expect: [{"paid":7},{"refused":[7,8]},{"error":{"1":"busy","debug":null}},{"id":1},{"1":"a"}]
% expect: [{},{},{},"object"]
% expect: [{"1":"a","2":"b"},{}]
{Show {Json.encode Outward} == {Json.encode {Pickle.unpack {Pickle.pack Outward}}}}  % expect: true
{Encode [Stock {NewDictionary}]}  % expect: [{"nil":[5,6],"tea":5},{}]
{Encode [thread {Delay 1} late end]}  % expect: ["late"]

{Encode [Show]}
% expect: <P/1 System.show> has no form in JSON: it is not a number, boolean, text, list or record
{Encode 1|2}  % expect: 2 has no form in JSON: a list ends in it
{Encode r(true:1)}  % expect: r(true:1) has no form in JSON: one of its features is a name

proc {Reason P} try {P} {Show fine} catch error(E ...) then {Show E.2} end end
{Reason proc {$} {Json.encode {Exp 1000.0} _} end}  % expect: 'it is not finite'
{Reason proc {$} L = 1|2|L in {Json.encode 0|L _} end}  % expect: 'it is cyclic'
{Reason proc {$} R = r(R) in {Json.encode R _} end}  % expect: 'it nests more than 1000 levels deep'
{Reason proc {$} Stock.all := Stock {Json.encode Stock _} end}  % expect: 'it nests more than 1000 levels deep'
fun {Nested N} if N == 0 then 0 else [{Nested N - 1}] end end
Deepest = {Json.encode {Nested 1000}}
{Show {Json.decode Deepest} == {Nested 1000}}  % expect: true
{Reason proc {$} {Json.encode {Nested 1001} _} end}  % expect: 'it nests more than 1000 levels deep'
{Reason proc {$} {Json.decode '['#Deepest#']' _} end}  % expect: 'it nests more than 1000 levels deep'

proc {Limited Limits Body} End = {Status {Kell.new Limits Body}} in {Wait End} {Show End} end
fun {Shared N} if N == 0 then 0 else Half = {Shared N - 1} in [Half Half] end end
fun {Doubled V Times} {ForThread 1 Times 1 fun {$ T _} {Text.append T T} end V} end
{Limited limits(fuel:100000) proc {$} {Json.encode {Shared 60} _} end}  % expect: failed(limit(fuel))
{Limited limits(memory:500000) proc {$} {Json.encode {Shared 60} _} end}  % expect: failed(limit(memory))
{Limited limits(fuel:5000000) proc {$} {Json.decode {Doubled '9' 19} _} end}  % expect: failed(limit(fuel))
{Limited limits(memory:1500000) proc {$} {Json.decode '['#{Doubled '0,' 17}#'0]' _} end}
% expect: failed(limit(memory))
{Limited limits(memory:8000000) proc {$} {Json.decode '['#{Doubled '0,' 17}#'0]' _} end}
% expect: terminated
