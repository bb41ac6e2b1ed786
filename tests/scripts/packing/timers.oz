% A timer keeps the time that it had left, however long it stays packed.
% flags: --seed 1
\insert '../kells/common.ozi'
declare
G = {NewGate}
K = kell{$}
       thread {Delay 1000} {Send G delay} end
       thread {Wait {Alarm 2000}} {Send G alarm} end
       _ = {Gate.select [receive({NewGate}) after(3000)]}
       {Send G select}
    end
{Delay 400}
V = {Pack K}
{Delay 10000}
Start = {Time.elapsed}
Fresh = {Unpack V}.G
in
for _ in 1..3 do What = {Receive Fresh} in {Show What#(({Time.elapsed} - Start + 50) div 100)} end
% expect: delay#6
% expect: alarm#16
% expect: select#26
