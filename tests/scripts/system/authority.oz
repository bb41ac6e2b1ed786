%% Each system module's authority is a gate, which a child has only if it is opened by name.
declare
proc {InChild Gates Body}
   Start = {NewGate}
   K = kell{$}
          {Receive Start _}
          try {Body} catch system(permission(What) ...) then {Show denied(What)} end
       end
in
   {ForAll Gates proc {$ G} {Open K G} end}
   {Send Start unit}
   {Wait {Status K}}
end

{InChild [all] proc {$} {Pickle.save 1 one} end}  % expect: denied(files)
{InChild nil proc {$} {New Open.file init(name:one) _} end}  % expect: denied(files)
{InChild nil proc {$} {{New Open.file init(name:stdin)} read(list:_)} end}  % expect: denied(files)
{InChild nil proc {$} {OS.getCWD _} end}  % expect: denied(files)
{InChild nil proc {$} {OS.getEnv 'HOME' _} end}  % expect: denied(env)
{InChild [Host.files] proc {$} {New Open.socket init _} end}  % expect: denied(net)
{InChild nil proc {$} {Application.getArgs plain _} end}  % expect: denied(arguments)
{InChild nil proc {$} {Wait {Module.link ['one.ozf']}.1} end}  % expect: denied(modules)
{InChild [Host.files] proc {$} {Pickle.save 1 one} {Show {Pickle.load one}} end}  % expect: 1

%% These need no gate.
{InChild nil proc {$}
                {{New Open.file init(name:stdout)} write(vs:{Json.encode [1]}#'\n')}  % expect: [1]
                {OS.rand _} {OS.time _} {OS.gmTime _} {OS.localTime _} {Property.get time _}
                {Pickle.unpack {Pickle.pack 1} _}
                {Module.apply [functor import Application define {Application.exit 0} end] _}
                {Show unreached}
             end}

%% Printing through a file object counts against `output`.
Loud = {Kell.new limits(output:2) proc {$} {{New Open.file init(name:stdout)} write(vs:abc)} end}
{Wait {Status Loud}}
{Show {Status Loud}}  % expect: failed(limit(output))

%% The host trusts no request.
for Service#Request in [files#42 files#open files#open(path:"list" mode:0) files#shred
                        files#read(handle:0 size:1) files#read(handle:{NewName} size:1)
                        files#read(handle:stdin size:~1) net#close(handle:{NewName})
                        env#getenv modules#load(path:1) arguments#other]
do
   try {Gate.call Host.Service Request _}
   catch system(os(os _ Errno Why) ...) then {System.showInfo Errno#' '#Why}
   end
end
% expect: 22 This gate serves no such request
% expect: 22 Invalid path
% expect: 22 Invalid path
% expect: 22 This gate serves no such request
% expect: 22 Invalid handle
% expect: 9 Not open: it has been closed, or was opened by another run
% expect: 22 Invalid size
% expect: 9 Not open: it has been closed, or was opened by another run
% expect: 22 Invalid name
% expect: 22 Invalid path
% expect: 22 This gate serves no such request
