% A kell may be killed while it packs, or end while it is being packed.
\insert '../kells/common.ozi'
declare
G = {NewGate}
proc {Snap K} {Kell.snapshot K _} {Snap K} end
Odd = {NewCell nil}
proc {Expect K Allowed} S = {Ending K} in if {Not {Member S Allowed}} then Odd := S|@Odd end end
in
for N in 1..40 do
   Packer = kell{$} Child = kell{$} {Spin} end in {Send G ready} {Snap Child} end
   Brief = kell{$} for _ in 1..N * 50 do skip end end
   Starved = {Kell.new limits(fuel:N * 500) proc {$} {Snap kell{$} {Spin} end} end}
   Both = kell{$} {Spin} end
in
   {Receive G _}
   thread {Kell.kill Both} end
   {ForAll [Brief Starved Both] proc {$ K} {Pack K _} end}
   {Kell.kill Packer}
   {Expect Packer [failed(killed)]}
   {Expect Brief [packed terminated]}
   {Expect Starved [packed failed(limit(fuel))]}
   {Expect Both [packed failed(killed)]}
end
{Show @Odd}   % expect: nil
