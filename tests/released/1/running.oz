% Is saved when its fuel runs out, with threads in the middle of their work in three kells.
declare
fun {Sum N} if N == 0 then 0 else N + {Sum N - 1} end end
fun {Count N} if N == 0 then nil else N|{Count N - 1} end end
fun {Work}
   try {Length {Sort {Count 3000} Value.'<'}} + {Procedure.apply Sum [20000 $]} finally skip end
end
G = {NewGate}
_ = kell{$} {Send G {Work}} end
_ = {Kell.new limits(fuel:100000000) proc {$} {Send G {Work}} end}
Results = {Map [1 2] fun {$ _} thread {Work} end end}
in
{Show {Receive G}#{Receive G}#{FoldL Results Number.'+' 0}}
