% Loop.
declare
fun {Push Xs X} X|Xs end
in
{Loop.'for' 1 5 3 Show} {For 2 1 ~1 Show} {For 2 1 1 Show}
% expect: 1
% expect: 4
% expect: 2
% expect: 1
{Show {Loop.forThread 1 3 1 Push nil}#{ForThread 5 1 ~2 Push nil}}   % expect: [3 2 1]#[1 3 5]
{Loop.multiFor [1#2#1 7#7#1] Show}
% expect: [1 7]
% expect: [2 7]
{Show {Loop.multiForThread [1#2#1 5#4#~1] Push nil}}   % expect: [[2 4] [2 5] [1 4] [1 5]]
