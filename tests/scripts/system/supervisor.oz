% Bad options are refused in the caller, before any child starts.
declare
proc {Try Options}
   try {Wait {Supervisor.start proc {$} {Show started} end Options}.status}
   catch error(kernel(type Operation _ _ Position _) ...) then {Show Operation#Position}
   end
end
in
{Try options(evry:1)}               % expect: 'Supervisor.start'#2
{Try options(every:soon)}           % expect: 'Supervisor.start'#2
{Try options(every:0)}              % expect: 'Supervisor.start'#2
{Try options(restarts:many)}        % expect: 'Supervisor.start'#2
{Try options(gates:[door])}         % expect: 'Supervisor.start'#2
{Try options(limits:1)}             % expect: 'Supervisor.start'#2
{Try options(onRestart:Max)}        % expect: 'Supervisor.start'#2
{Try 1}                             % expect: 'Supervisor.start'#2
{Try options(limits:limits(fule:1))}   % expect: 'Kell.new'#1
{Try options}                       % expect: started
{Try options(every:false restarts:0 gates:[{NewGate} Host.env] onRestart:Show)}   % expect: started

% Under every schedule, the gates are open before the body's first step.
{Show for _ in 1..20 count:Count do
         Started = {Supervisor.start proc {$} {OS.getPID _} end options(gates:[Host.env] restarts:0)}
      in
         {Count Started.status == terminated}
      end}   % expect: 20
