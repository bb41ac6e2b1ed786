% A packed value shares the bytes of those inside it, and a pickle has each of them once.
declare
Out = {NewGate}
fun {Wrap Inner Depth}
   Ready = {NewGate}
   K = kell{$} {Send Ready unit} {Delay 1000} {Send Out Depth#Inner} end
in
   {Receive Ready _}
   {Mark {Pack K} gate(Out Out)}
end
fun {Nest Depth} if Depth == 0 then core else {Wrap {Nest Depth - 1} Depth} end end
fun {Unwrap Packed}
   K = kell{$} {Unpack {Mark Packed all} _} end
in
   {Receive Out}
end
Deep = {Nest 40}
Both = {Pickle.pack Deep#{Unwrap Deep}.2}
Again = {Pickle.unpack Both}
in
{Show {ByteString.length Both} < {ByteString.length {Pickle.pack Deep}} + 1000}
% expect: true
{Show {Unwrap {Unwrap Again.1}.2}.1#{Unwrap Again.2}.1}
% expect: 39#39
