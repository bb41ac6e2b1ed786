% Array and Dictionary.
declare
%% Shows the kind of error that `P` raises.
proc {Refused P}
   try {P} {Show accepted} catch E then {Show {Label E}#E.1.1} end
end
A = {Array.new ~1 1 x}
D = {Dictionary.new}
in
{Show [{Array.is A} {IsArray D} {Array.low A} {Array.high A}]}   % expect: [true false ~1 1]
{Array.put A ~1 a} {Put A 1 c}
{Show [{Array.get A ~1} {Get A 1} {Array.exchange A 0 $ b}]}   % expect: [a c x]
local Copy = {Array.clone A} in
   {Put A 0 changed}
   {Show {Array.toRecord r Copy}}   % expect: r(~1:a 0:b 1:c)
end
{Refused proc {$} {Get A 2 _} end}   % expect: error#array
{Refused proc {$} {Put A ~2 x} end}   % expect: error#array
{Show {Array.toRecord empty {NewArray 1 0 x}}}   % expect: empty

{Show [{Dictionary.is D} {IsDictionary A} {Dictionary.isEmpty {NewDictionary}}]}
% expect: [true false true]
for Key#Item in [b#1 10#2 a#3 ~1#4] do {Dictionary.put D Key Item} end
{Show [{Dictionary.get D a} {Dictionary.condGet D a no} {Dictionary.condGet D z no}]}
% expect: [3 3 no]
{Show [{Dictionary.member D b} {Dictionary.member D z} {Dictionary.isEmpty D}]}
% expect: [true false false]
{Show {Dictionary.keys D}#{Dictionary.items D}}   % expect: [~1 10 a b]#[4 2 3 1]
{Show [{Dictionary.exchange D a $ 5} {Dictionary.condExchange D c none $ 6}]}   % expect: [3 none]
{Dictionary.remove D 10} {Dictionary.remove D absent}
{Show {Dictionary.entries D}}   % expect: [~1#4 a#5 b#1 c#6]
local Copy = {Dictionary.clone D} in
   {Dictionary.removeAll D}
   {Show {Dictionary.toRecord r Copy}#{Dictionary.toRecord r D}}   % expect: r(~1:4 a:5 b:1 c:6)#r
end
{Refused proc {$} {Dictionary.get D a _} end}   % expect: error#dict
{Refused proc {$} {Dictionary.exchange D a _ 1} end}   % expect: error#dict
{Refused proc {$} {Dictionary.put D "key" 1} end}   % expect: error#type
{Refused proc {$} _ = {NewDictionary}.key end}   % expect: error#dict
