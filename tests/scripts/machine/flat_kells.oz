% Kells and threads that have ended, or can never go on, are given back.
% flags: --memory 3MB
for _ in 1..20000 do {Wait {Status kell{$} skip end}} end
for _ in 1..20000 do T in thread{T} skip end {Wait {Status T}} end
for _ in 1..50000 do thread {Wait _} end {Thread.preempt {Thread.this}} end
for I in 1..100000 do {Wait {StringToAtom {VirtualString.toString 'a long atom '#I}}} end
{Show done}   % expect: done
