%% Files as people save them: line ends, byte-order marks and encodings.
declare
class TextFile from Open.file Open.text end
proc {Store Bytes} F = {New Open.file init(name:f flags:[write create truncate binary])} in
   {F write(vs:Bytes)} {F close}
end
fun {Stored} {{New Open.file init(name:f flags:[read binary])} read(list:$ size:all)} end
fun {Each F Message}
   X in {F Message(X)} if X == false then {F close} nil else X|{Each F Message} end
end
fun {Lines Bytes Options} {Store Bytes} {Each {New TextFile {Adjoin init(name:f) Options}} getS} end
proc {Try P}
   try {P}
   catch system(os(os Call Errno Why) ...) then {System.showInfo Call#' '#Errno#' '#{Text.split Why '. '}.1}
   [] system(open(Reason _ _) ...) then {Show Reason}
   end
end

%% All of these have the same lines.
Clean = ["é" nil "b"]
for Bytes in [[195 169 10 10 98 10] [195 169 13 10 13 10 98 13 10] [195 169 13 13 98] [239 187 191 195 169 10 13 10 98]
              [255 254 233 0 13 0 10 0 10 0 98 0] [254 255 0 233 0 13 0 13 0 10 0 98 0 10]]
do
   {System.printInfo if {Lines Bytes init} == Clean then same else other end#' '}
end
{Show {Lines [239 187 191] init}}  % expect: same same same same same same nil
{Show {Lines [53 128 13 10] init(encoding:'Windows-1252')}}  % expect: [[53 8364]]
{Show {Lines [233] init(encoding:"latin-1")}#{Lines [0x82 0xA0] init(encoding:shift_jis)}}  % expect: [[233]]#[[12354]]
%% A mark is surer than a name, and a binary file has neither marks nor CRLF.
{Show {Lines [239 187 191 195 169] init(encoding:latin1)}}  % expect: [[233]]
{Show {Lines [255 254 13 10] init(flags:[read binary])}}  % expect: [[255 254 13]]

{Store [97 13 10 98 13]}
{Show {Each {New TextFile init(name:f)} getC}}  % expect: [97 10 98 10]
{Show {{New TextFile init(name:f)} read(list:$)}}  % expect: [97 13 10 98 13]

%% The mark holds after a seek, and for the bytes of what was read ahead.
{Store [255 254 97 0 10 0 98 0]}
local F = {New TextFile init(name:f)} in
   {F seek(offset:6)}
   {Show {F getS($)}}  % expect: [98]
   {F seek}
   {Show {F getS($)}#{ByteString.toString {F read(bytes:$)}}}  % expect: [97]#[98 0]
end

%% Lines before the bad bytes are given. A read that raises takes nothing.
{Store [97 13 53 128 10]}
local F = {New TextFile init(name:f)} G = {New TextFile init(name:f)} in
   {Show {F getS($)}}  % expect: [97]
   {Try proc {$} {F getS(_)} end}  % expect: read 84 The byte 0x80 at offset 3 is not UTF-8 text
   {Try proc {$} {G read(list:_)} end}  % expect: read 84 The byte 0x80 at offset 3 is not UTF-8 text
   {Show {ByteString.toString {G read(bytes:$)}}}  % expect: [97 13 53 128 10]
end
{Try proc {$} {Lines [97 195] init _} end}  % expect: read 84 The byte 0xC3 at offset 1 is not UTF-8 text
{Try proc {$} {Lines [255 254 97] init _} end}  % expect: read 84 The byte 0x61 at offset 2 is not UTF-16LE text

%% Writing
proc {Write Flags Encoding V} F = {New Open.file init(name:f flags:Flags encoding:Encoding)} in
   {F write(vs:V)} {F close}
end
{Write [write truncate] 'windows-1252' 5#"€"#{ByteString.make [1]}}
{Show {Stored}}  % expect: [53 128 1]
{Write [write truncate] 'UTF-16' a}
{Write [append] 'UTF-16' b}
{Show {Stored}}  % expect: [255 254 97 0 98 0]
{Try proc {$} {Write [write truncate] klingon a} end}  % expect: encode 22 There is no encoding klingon
{Try proc {$} {Write [append] latin1 "漢"} end}  % expect: encode 84 windows-1252 has no character '漢'
{Try proc {$} {Write [append binary] latin1 a} end}  % expect: illegalEncoding
{Try proc {$} {New Open.file init(name:stdout encoding:latin1) _} end}  % expect: illegalEncoding
{Show {Length {Stored}}}  % expect: 6
