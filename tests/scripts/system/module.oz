%% Module: linking files and applying functors at run time.
declare
proc {Write Path V}
   F = {New Open.file init(name:Path flags:[write create truncate])}
in
   {F write(vs:V)} {F close}
end
proc {Try P}
   try {P} catch E then {System.showInfo {Error.exceptionToMessage E}.msg} end
end

{OS.mkDir lib ['S_IRUSR' 'S_IWUSR' 'S_IXUSR']}
{Write 'lib/Count.oz' 'functor import System export Cell define {System.show linking} Cell = {NewCell 0} end'}
{Write 'lib/user.oz' 'functor import Count export Bump define proc {Bump} (Count.cell) := 1 end end'}

[User Count] = {Module.link ['lib/user.ozf' "./lib/../lib/Count.oz"]}
{Show lazy}  % expect: lazy
{User.bump}  % expect: linking
{Show @(Count.cell)}  % expect: 1
{Show @({Module.link ['file:lib/Count.ozf']}.1.cell)}
% expect: linking
% expect: 0
{Show {Module.link ['x-oz://system/OS.ozf']}.1.rand == OS.rand}  % expect: true

Doubler = functor export Twice define fun {Twice X} 2 * X end end
{Pickle.save Doubler 'Doubler.ozf'}
{Show {{Module.link ['Doubler.ozf']}.1.twice 4}}  % expect: 8

Made = {Functor.new 'import'('C':info('from':'Count.ozf') 'System':info) 'export'
        fun {$ Imports} {Imports.'System'.show @(Imports.'C'.cell)} done end}
{Show {Module.apply [Doubler 'lib/here'#Made]}.2}
% expect: linking
% expect: 0
% expect: [done]

Manager = {New Module.manager init}
{Manager enter(url:'lib/Count.ozf' 'export'(cell:{NewCell entered}))}
{Manager apply(url:'lib/' Made)}  % expect: entered
{Manager enter(name:'OS' os(rand:fun {$} 4 end))}
{Manager apply(functor import OS define {Show {OS.rand}} end)}  % expect: 4
{Show {{Manager link(name:'Doubler' $)}.twice 1}}  % expect: 2
{Show {Manager link(name:'Open' $)}.file == Open.file}  % expect: true
{Try proc {$} {Manager enter(name:'OS' other)} end}
% expect: the manager already has a module x-oz://system/OS

{Write 'broken.oz' 'functor define {`Kell.locals` _} end'}
{Write 'number.oz' 42}
{Try proc {$} {Manager link(url:'absent.ozf')} end}  % expect: there is no module absent.ozf
{Try proc {$} {Manager link(url:'x-oz://system/Absent')} end}
% expect: there is no module x-oz://system/Absent
{Try proc {$} {Manager link(url:'broken.ozf')} end}  % expect: broken.ozf does not compile
{Try proc {$} {Manager link(url:'number.oz')} end}  % expect: number.oz is not a functor

%% The host's threads have small stacks.
fun {Times V} {List.toTuple '#' {Map {MakeList 1000} fun {$ _} V end}} end
{Write 'deep.oz' 'functor export X define X = '#{Times 'local Y = 1 in Y + '}#0#{Times ' end'}#' end'}
{Show {Manager link(url:'deep.oz' $)}.x}  % expect: 1000

%% These are system modules by their URLs, as they are in an import.
{Show {Module.link ['x-oz://system/Http' 'x-oz://system/Date.ozf']} == [Http Date]}  % expect: true
