%% Open.text, and the standard streams.
declare
class TextFile from Open.file Open.text end

Out = {New TextFile init(name:lines flags:[write create])}
Long = {Map {List.number 1 20000 1} fun {$ _} &é end}
{Out putS(one#1)}
{Out putC(&\n)}
{Out putS(Long)}
{Out write(vs:"last")}
{Out close}

In = {New TextFile init(name:lines)}
{Show {In getC($)}}  % expect: 111
{In unGetC}
{In unGetC}
{System.showInfo {In getS($)}}  % expect: one1
{Show {In getS($)}}  % expect: nil
{Show {In getS($)} == Long}  % expect: true
{Show {In atEnd($)}}  % expect: false
{System.showInfo {In read(list:$ size:2)}}  % expect: la
{System.showInfo {In getS($)}}  % expect: st
{Show {In atEnd($)}#{In getS($)}#{In getC($)}}  % expect: true#false#false
{In seek}
{Show {In getC($)}}  % expect: 111

Stdout = {New TextFile init(name:stdout flags:[write])}
{System.printInfo a}
{Stdout write(vs:b)}
{Print c}
{Stdout putS(d)}  % expect: abcd
try {Stdout getS(_)} catch system(os(os _ Errno _) ...) then {Show Errno} end  % expect: 9
{Stdout close}
{{New TextFile dOpen(1 1)} putS('still open')}  % expect: still open
{{New Open.file init(name:stderr)} write(vs:"to the side")}  % stderr: to the side

Stdin = {New TextFile init(name:stdin)}
{Show {Stdin getS($)}}  % expect: false
{Stdin close}
{Show {{New Open.file init(name:stdin)} read(list:$ size:all)}}  % expect: nil

%% A line leaves for JSON as text. A float has the digits of any virtual string, and `len` counts them.
local
   Mixed = {New TextFile init(name:mixed flags:[write create])}
   Again = {New TextFile init(name:mixed)}
in
   {Show {Mixed write(vs:'a\r\n\nb\n'#3.14159265 len:$)}}  % expect: 12
   {System.showInfo {Json.encode for _ in 1..4 collect:Collect do {Collect {Again getS($)}} end}}
   % expect: ["a","","b","3.1416"]
end
