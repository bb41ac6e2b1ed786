% Is saved in its `Delay`, with what format 2 has added: notes, shared buffers, weights, packed
% values that share their bytes, a deadlocked thread, a pattern of characters and an open file.
declare
fun {Method Request} case Request of "GET" then get [] &P|_ then put else other end end
Noted = [level("warn") level([104 105]) {Dictionary.toRecord empty {NewDictionary}}]
Short = {FoldL {List.number 1 200 1} fun {$ Sum N} {Text.append Sum N} end {Text.make ''}}
Long = {Text.append Short "!"}
Go = {NewGate}
Heavy = {Kell.new limits(weight:300) proc {$} {Send Go {Receive Go} + 1} end}
Inner = {Pack kell{$} {Delay 1000} {Show innermost} end}
Outer = {Pack kell{$} {Delay 1000} {Unpack Inner _} end}
class TextFile from Open.file Open.text end
Input = {New TextFile init(name:'additions.txt')}
in
thread {Wait _} end
{Input getS(_)}

{Delay 60000}

{Show {Map ["GET" "PUT" "HEAD"] fun {$ Name} {Method {Text.make Name}} end}}
{System.showInfo {Json.encode Noted}}
{Show {Map [Short Long {Text.append Short "?"}] Text.length}#{Text.slice Long 489 493}}
{Send Go 1}
{Show {Receive Go}}
{Wait {Status kell{$} {Unpack Outer _} end}}
{System.showInfo {Input getS($)}}
