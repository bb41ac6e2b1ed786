% Every kind of strict value survives `Pickle`, and `Pack`. A pickle keeps identities.
\insert '../kells/common.ozi'
declare
fun {Twice X} {Pickle.unpack {Pickle.pack {Pickle.unpack {Pickle.pack X}}}} end
fun {Adder N} fun {$ X} X + N end end
fun {Graph N} if N == 0 then leaf else T = {Graph N - 1} in node(T T) end end
fun {Nest N} if N == 0 then nil else deep({Nest N - 1} N) end end
fun {Data}
   Huge = {Pow 2 70}
   Ring = a|Ring
   Knot = knot(left:Knot right:[Knot])
in
   [0 ~1 134217727 134217728 ~134217728 ~134217729 {Pow 2 62} - 1 {Pow 2 62} ~{Pow 2 62} {Pow 2 63}
    ~{Pow 7 200} 0.0 ~1.5e300 1.0 / 0.0 '' a 'a rather long atom' 'é→' true false unit nil "text"
    t(1) 1#2#3 r(a:1 7:2 Huge:3 true:4 ~1:5) unit(1) '|'(1 2 3) '|'(a:1)
    {ByteString.make nil} {ByteString.make [0 255]} {Text.make "compact é"}
    Ring Knot {Graph 100} {Nest 5000} {List.number 1 5000 1}
    Map List Show BaseObject Host.files]
end
N = {NewName}
class Greeter attr Word:hello meth init skip end meth greet($) @Word end end
Named = [N {NewGate} {Kell.self} {Thread.this} N(N:N) {Adder 1} {NewChunk c(a:1)} Greeter]
in
{Show {Twice {Data}} == {Data}}                          % expect: true
{Show {All {Data} fun {$ X} {Twice X} == X end}}         % expect: true
{Show {Twice Named} == Named}                            % expect: true
{Show {{Twice {Adder 1}} 2}#{{New {Twice Greeter} init} greet($)}}   % expect: 3#hello
{Show {BitString.toList {Twice {BitString.make 70 [0 69]}}}}         % expect: [0 69]
{Show {Outcome proc {$} {Wait {Twice f({Value.failed oops})}.1} end}}   % expect: oops
{Show {Outcome proc {$} {Pickle.pack [{NewCell 0}] _} end}}          % expect: notStrict('Pickle.pack')
{Show {Twice [{ByNeed fun {$} needed end}]}}             % expect: [needed]

{MovingWith Twice proc {$ Pause} Xs = {Data} in {Pause} {Show Xs == {Data}} end}   % expect: true

% A packed value keeps its marks.
local
   G = {NewGate} H = {NewGate}
   fun {Word} old end
   V = {Pack kell{$} {Send G {Receive G}#{Word}} end}
in
   {Unpack {Twice {FoldL [gate(G H) prc(Word fun {$} new end) top({Kell.self})] Mark V}} _}
   {Send H marked}
   {Show {Receive H}}                                    % expect: marked#new
end
