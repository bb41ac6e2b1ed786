%% OS: random numbers, the calendar, folders and the environment.
declare
proc {Try P}
   try {P} catch system(os(os Call Errno Why) ...) then {System.showInfo Call#' '#Errno#' '#Why} end
end

Least Most
{OS.randLimits Least Most}
{Show Least#Most}  % expect: 0#2147483647
{OS.srand 1}
{Show [{OS.rand} {OS.rand} {OS.rand}]}  % expect: [1804289383 846930886 1681692777]
{OS.srand 42}
{Show {OS.rand}}  % expect: 71876166
{OS.srand 0}
{Show {All {Map {MakeList 100} fun {$ _} {OS.rand} end} fun {$ N} Least =< N andthen N =< Most end}}
% expect: true

{Show {IsNat {OS.time}}}  % expect: true
{Show {Arity {OS.gmTime}}}  % expect: [hour isDst mDay min mon sec wDay yDay year]
{Show {Record.all {OS.localTime} IsNat}}  % expect: true

Start = {OS.getCWD}
{OS.mkDir inner ['S_IRUSR' 'S_IWUSR' 'S_IXUSR']}
{Try proc {$} {OS.mkDir inner nil} end}  % expect: mkdir 17 File exists
{Show {OS.stat inner}.type}  % expect: dir
{OS.chDir inner}
{Show {OS.getCWD} == {Append Start "/inner"}}  % expect: true
{Pickle.save 1 b}
{Pickle.save 1 'é'}
{Try proc {$} {OS.chDir b} end}  % expect: chdir 20 Not a directory
{OS.chDir '..'}
{System.showInfo {Text.join {OS.getDir inner} ' '}}  % expect: . .. b é
{Show {Arity {OS.stat 'inner/b'}}#{OS.stat 'inner/b'}.type}  % expect: [mtime size type]#reg
{OS.unlink 'inner/b'}
{OS.unlink "inner/é"}
{OS.rmDir inner}
{Try proc {$} {OS.stat inner _} end}  % expect: stat 2 No such file or directory
{Try proc {$} {OS.getDir '' _} end}  % expect: opendir 2 No such file or directory
{Show {OS.tmpnam} == {OS.tmpnam}}  % expect: false

{Show {OS.getEnv 'OZK_TEST_VARIABLE'}}  % expect: false
{OS.putEnv 'OZK_TEST_VARIABLE' a#1}
{System.showInfo {OS.getEnv "OZK_TEST_VARIABLE"}}  % expect: a1
fun {Doubled Times} {ForThread 1 Times 1 fun {$ T _} {Text.append T T} end x} end
{OS.putEnv large {Doubled 19}}
{Try proc {$} {OS.putEnv larger {Doubled 19}} end}
% expect: putenv 22 The environment would be too large
{Show {OS.getEnv 'A=B'}}  % expect: false
{Show {OS.getPID} > 0}  % expect: true
{Show {Arity {OS.uName}}}  % expect: [machine nodename release sysname version]
{System.showInfo {OS.getHostByName '127.0.0.1'}.addrList.1}  % expect: 127.0.0.1

{Try proc {$} {OS.system 'true' _} end}
% expect: system 38 Starting or signalling a process is not supported
{Try proc {$} {OS.pipe 'true' nil _ _} end}
% expect: pipe 38 Starting or signalling a process is not supported
{Try proc {$} {OS.wait _ _} end}
% expect: wait 38 Starting or signalling a process is not supported
{Try proc {$} {OS.kill {OS.getPID} 'SIGTERM' _} end}
% expect: kill 38 Starting or signalling a process is not supported
