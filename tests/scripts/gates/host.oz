% A host's gate must be opened by name on every boundary. `all` closes it, but does not open it.
\insert '../kells/common.ozi'
declare
G = {NewGate}
fun {Asking} {Outcome proc {$} {OS.getEnv 'PATH' _} end} end
proc {Serve} {Send G {{Receive G}}} {Serve} end
K = kell{$} {Serve} end
fun {InChild F} {Send G F} {Receive G} end
fun {InGrandchild Rule}
   {InChild fun {$} Up = {NewGate} in
               {Rule kell{$} {Receive Up _} {Send Up {Asking}} end}
               {Send Up go}
               {Receive Up}
            end}
end
proc {ByName Child} {Open Child Host.env} end
in
{Show {Asking}#{InChild Asking}}           % expect: returned#permission(env)
{Open K all} {Open all all}
{Show {InChild Asking}}                    % expect: permission(env)
{Show {InGrandchild ByName}}               % expect: permission(env)
{Open K Host.env}
{Show {InChild Asking}}                    % expect: returned
{Show {InGrandchild ByName}#{InGrandchild proc {$ Child} {Open Child all} end}}   % expect: returned#permission(env)
{Show {InChild fun {$} {Outcome proc {$} {Pickle.save 1 'unwritten'} end} end}}   % expect: permission(files)
{Open K all}
{Show {InChild Asking}}                    % expect: returned
{Close K all} {Open K all}
{Show {InChild Asking}}                    % expect: permission(env)
{Open all Host.env}
{Show {InChild Asking}}                    % expect: returned
{Close all all}
{Show {InChild Asking}}                    % expect: permission(env)

% Only the host receives on them.
{Show {Outcome proc {$} {Receive Host.env _} end}}   % expect: permission(env)

% An image carries no authority.
local Trusted = kell{$} {Receive G _} {Send G {Asking}} end in
   {Kell.kill K}
   {Open Trusted Host.env}
   local V = {Mark {Pack Trusted} all} in _ = kell{$} {Unpack V _} end end
   {Send G go}
   {Show {Receive G}}                      % expect: permission(env)
end
