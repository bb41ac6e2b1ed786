% Each unpacking renames gates, kells, threads and names, and gives procedures new identities.
\insert '../kells/common.ozi'
declare
G = {NewGate} N = {NewName}
proc {P} skip end
K = kell{$} T Child = kell{$} {Block} end in
       thread{T} {Block} end
       {Repeat G names(g:G n:N t:T child:Child top:{Kell.self} p:P)}
    end
Old = {Receive G}
V = {Pack K}
R = {Unpack V}
New = {Receive R.G}
in
{Show {All [g n t child top] fun {$ F} R.(Old.F) == New.F andthen Old.F \= New.F end}}   % expect: true
{Show (New.p == P)#(New.top == {Kell.self})#{Width R}}   % expect: false#true#5
{Show {Gate.is New.g}#{Kell.is New.child}#{Thread.is New.t}}   % expect: true#true#true

% The threads and the children are now the caller's own.
{Kell.kill New.child} {Thread.terminate New.t}
{Show {Ending New.child}#{Ending New.t}}                 % expect: failed(killed)#terminated
{Show {Outcome proc {$} {Status Old.child _} end}}       % expect: access('Status')
{Show {Receive {Unpack V}.G}.p == New.p}                 % expect: false
