% A gate remembers that two kells may meet. Each change of an opening makes it ask again.
declare
G = {NewGate}
Orders = {NewGate}
proc {Count N} {Send G N} {Count N+1} end
proc {Obey} {Send Orders {Gate.select [receive(G) after({Receive Orders})]}} {Obey} end
Sender = kell{$} {Count 1} end
Receiver = kell{$} {Obey} end
fun {Try Patience}
   {Send Orders Patience}
   case {Receive Orders} of received(_ N) then N [] Other then Other end
end
in
{Open all G}
{Show [{Try 60000} {Try 60000}]}  % expect: [1 2]
{Close Sender G}
{Show {Try 20}}                   % expect: timeout
{Open Sender all}
{Show {Try 60000}}                % expect: 3
{Close all all}
{Show {Try 20}}                   % expect: timeout

% Gates at which no one waits are forgotten in time, and the others are kept.
{Open all G}
for _ in 1..3000 do timeout = {Gate.select [receive({NewGate}) after(0)]} end
{Show {Try 60000}}                % expect: 4
