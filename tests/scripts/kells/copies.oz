% A copy keeps sharing, cycles and identity, and names of every sort are features and keys.
\insert 'common.ozi'
declare
G = {NewGate}
proc {Echo} {Send G {Receive G}} {Echo} end
K = kell{$} {Echo} end
fun {Copy X} {Send G X} {Receive G} end
Ring = a|b|Ring
Shared = leaf({NewName})
N = {NewName}
T = {Thread.this}
fun {Adder N} fun {$ X} X + N end end
in
local R = {Copy Ring} in {Show {System.eq R R.2.2}#(R == Ring)} end          % expect: true#true
local P = {Copy Shared#Shared} in {Show {System.eq P.1 P.2}} end             % expect: true
local A = {Adder 1} in {Show ({Copy A} == A)#({Copy A} == {Adder 1})} end    % expect: true#false
local A = {Adder 1} in {Copy A} = {Copy A} {Show {{Copy A} 2}} end           % expect: 3
{Show {Map [G K T N] IsName}}                                                % expect: [true true true true]
local R = {Copy r(G:gate K:kell T:'thread' N:name)} D = {NewDictionary} in
   {Show [R.G R.K R.T R.N]}                                                  % expect: [gate kell 'thread' name]
   for Key in [G K T N] do D.{Copy Key} := R.Key end
   {Show [D.G D.K D.T D.N]}                                                  % expect: [gate kell 'thread' name]
end

% Names are in the order in which they were made.
local Names = {Map {List.number 1 50 1} fun {$ _} {NewName} end} in
   {Show {Arity {Copy {List.toRecord r {Map {Reverse Names} fun {$ N} N#unit end}}}} == Names}             % expect: true
end
