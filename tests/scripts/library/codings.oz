% Hashes, and bytes as text.
declare
proc {Said P} try {P} catch E=error(malformed(...) ...) then {System.showInfo {Error.exceptionToMessage E}.msg} end end
Bytes = {ByteString.make [251 255 254 0]}
Tag = {Hash.hmacSha256 key "naïve"}
in
{Show {Hex.encode {Hash.sha256 'caf'#"é"}}}  % expect: "850f7dc43910ff890f8879c0ed26fe697c93a067ad93a7d50f466a7028a9bf4e"
{Show {Hex.encode Tag}}  % expect: "45e92a5369376b28f98b0de8e0232f56c651aae72a3610ada7e326b9550c9a93"
{Show [{Hash.isHmacSha256 key 'naïve' Tag} {Hash.isHmacSha256 key naive Tag} {Hash.isHmacSha256 key 'naïve' {ByteString.slice Tag 0 4}}]}
% expect: [true false false]
{Show [{Text.format '%x' [{Hash.fast ''}]} {Hash.fast "é"} == {Hash.fast {Text.toBytes 'é'}} {Hash.fast a} == {Hash.fast b}]}
% expect: ["2d06800538d394c2" true false]

{Show [{Base64.encode 'é'} {Base64.encode Bytes} {Base64.encodeForUrl Bytes} {Base64.encode ''}]}
% expect: ["w6k=" "+//+AA==" "-__-AA" ""]
{Show {Map ['+//+AA==' '-__-AA' '+//+\r\nAA'] fun {$ T} {Base64.decode T} == Bytes end}}  % expect: [true true true]
{Said proc {$} {Base64.decode 'ab$d' _} end}  % expect: Base64.decode cannot take 'ab$d': `$` is out of place
{Said proc {$} {Base64.decode abcde _} end}  % expect: Base64.decode cannot take abcde: it is cut short, or its end is damaged
{Show {Hex.encode Bytes}#({Hex.decode 'FBfffe00\n'} == Bytes)}  % expect: "fbfffe00"#true
{Said proc {$} {Hex.decode abc _} end}  % expect: Hex.decode cannot take abc: it has an odd number of digits
{Said proc {$} {Hex.decode ag _} end}  % expect: Hex.decode cannot take ag: `g` is out of place

{Show [{Url.encode 'a b/é&~'} {Url.decode 'a%20b+%C3%a9%'}]}  % expect: ["a%20b%2F%C3%A9%26~" "a b+é%"]
{Said proc {$} {Url.decode '%FF' _} end}  % expect: Url.decode cannot take '%FF': the bytes that it stands for are not UTF-8
{Show {Url.decodeQuery 'q=green+tea%2B&a=1&&flag&a=x=y'}}  % expect: object(a:"x=y" flag:"" q:"green tea+")
{Show {Json.encode {Url.decodeQuery ''}}}  % expect: "{}"
{Show {Url.encodeQuery q(text:"a&b" n:~1.5 nil:true)}#{Url.encodeQuery [z#1 a#2 a#3]}}
% expect: "n=-1.5&nil=true&text=a%26b"#"z=1&a=2&a=3"
