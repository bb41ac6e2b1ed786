% Sending, making a kell and marking all wait for unbound variables, and make them needed.
\insert 'common.ozi'
declare
G = {NewGate}
fun lazy {Later X} X end
fun lazy {Upto N} if N == 0 then nil else N|{Upto N - 1} end end
in
thread {Send G {Upto 3}#!!{Later view}} end
{Show {Receive G}}   % expect: [3 2 1]#view

local X = {Later body} in _ = kell{$} {Send G X} end end
{Show {Receive G}}   % expect: body

local X K in
   thread kell{K} {Send G X} end end
   {WaitNeeded X}
   {Show {IsDet K}}     % expect: false
   X = f(K)
   {Show {Receive G} == f(K)}   % expect: true
end

local
   proc {Old} {Send G old} {Old} end
   X = {Later new}
   V = {Mark {Pack kell{$} {Old} end} prc(Old proc {$} {Send G X} end)}
in
   {Show {IsDet X}#{Kell.isPacked V}}   % expect: true#true
end

% State that turns up during the wait is refused then.
local X in
   thread {WaitNeeded X} X = [{NewCell 0}] end
   {Show {Outcome proc {$} {Send G X} end}}   % expect: notStrict('Send')
end
