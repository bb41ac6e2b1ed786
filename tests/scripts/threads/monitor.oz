% The paper's monitor sends a thread's failure on a gate, whatever the exception holds.
declare Alarm = {NewGate}
fun {Monitored Body} Worker Monitor in
   thread{Worker} {Body} end
   thread{Monitor} case {Status Worker} of failed(Why) then {Send Alarm Why} end end
   {Receive Alarm}
end
class Account meth init skip end end

{Show {Monitored proc {$} raise plain end end}}                          % expect: plain
{Show {Monitored proc {$} raise late(_ {NewPort _}) end end}}            % expect: late(unit unit)
{Show {Label {Monitored proc {$} {{New Account init} absent} end}}}      % expect: error
Missing = {Monitored proc {$} _ = {Dictionary.get {NewDictionary} absent} end}
{Show Missing.1}                                                         % expect: kernel(dict unit absent)
{Error.printException Missing}                                           % stderr: the dictionary has no key absent
