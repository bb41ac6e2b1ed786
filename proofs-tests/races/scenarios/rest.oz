% A kell with no thread left gives back its nursery, outside the lock, just as its last child ends.
% It still ends.
% outcome: child parent terminated
% outcome: parent child terminated
declare
K = kell{$}
       for _ in 1..150 do {NewArray 1 100 0 _} end
       _ = kell{$} {Work} {Show child} end
       {Work} {Work} {Work} {Work} {Show parent}
    end
in
{Show {Ending K}}
