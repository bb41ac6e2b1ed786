% A sandbox that opens gates on request.
%
% The plug-in starts with one gate, on which it asks a warden for others. The warden lives between
% the two boundaries. It opens the inner one for what the policy allows, and has the host open the
% outer one. The host can shut that again at any time, without the warden's help.
declare
fun {Confine plugin(Packed gate:Own) IsAllowed}
   Grants = {NewGate}
   Sandbox = kell{$}
                Desk = {NewGate}
                Inner = kell{$} {Unpack {Mark Packed gate(Own Desk)} _} end
                proc {Warden}
                   case {Receive Desk} of request(G) andthen {IsAllowed G} then
                      {Open Inner G}
                      {Send Grants G}
                      {Receive Grants _}
                      {Send Desk granted}
                   else
                      {Send Desk refused}
                   end
                   {Warden}
                end
             in
                {Warden}
             end
   proc {Grant} {Open Sandbox {Receive Grants}} {Send Grants done} {Grant} end
in
   thread {Grant} end
   Sandbox
end

Log = {NewGate}
Payroll = {NewGate}

Plugin = local
            Desk = {NewGate}
            fun {Request G} {Send Desk request(G)} {Receive Desk} end
            proc {Chatter} {Send Log still_here} {Chatter} end
            K = kell{$}
                   Answers = answers(log:{Request Log} payroll:{Request Payroll})
                in
                   {Send Log Answers}
                   thread {Send Payroll raise_my_pay} end
                   {Chatter}
                end
         in
            plugin({Mark {Mark {Pack K} gate(Log Log)} gate(Payroll Payroll)} gate:Desk)
         end

Sandbox = {Confine Plugin fun {$ G} G == Log end}
in
{Show {Receive Log}}                                % expect: answers(log:granted payroll:refused)
{Show {Receive Log}}                                % expect: still_here
{Show {Gate.select [receive(Payroll) after(20)]}}   % expect: timeout
{Close Sandbox Log}
{Show {Gate.select [receive(Log) after(20)]}}       % expect: timeout
