% Each object of a locking class has a lock of its own.
declare
class Guarded from BaseObject
   prop locking
   meth run(P) lock {P} end end
   meth nested($) lock lock inner end end end
end
class Other prop locking end
class Both from Guarded Other end
A = {New Both noop}
B = {New Both noop}
Inside Never
{Show {A nested($)}}                    % expect: inner
thread {A run(proc {$} Inside = unit {Wait Never} end)} end
{Wait Inside}
{B run(proc {$} {Show free} end)}       % expect: free
try _ = {New class meth init lock skip end end end init}
catch error(object(Why _) ...) then {Show Why} end   % expect: locking
