%% Property: settings, figures and a program's own keys.
{Show {Property.get 'print.depth'}}  % expect: 1000
{Property.put 'print.width' 2}
{Show f(a b c)}  % expect: f(a b ,,,)
{Property.put print foo(width:100 depth:1)}
{Show f(g(a) b c)}  % expect: f(g(,,,) b c)
{Property.put 'print.depth' 10}
{Show {Property.get print}}
% expect: print(depth:10 floatPrecision:5 scientificFloats:false verbose:true width:100)

{Show {Property.condGet mine none}}  % expect: none
{Property.put mine _}
{Show {IsFree {Property.get mine}}}  % expect: true
{Property.put 7 seven}
{Show {Property.condGet 7 none}}  % expect: seven

{Show {All ['time.user' 'time.total' 'time.run' 'time.gc' 'errors.depth' 'gc.size']
       fun {$ Key} {IsNat {Property.get Key}} end}}  % expect: true
{Property.put time {Property.get time}}
{Show {Property.get 'limits.int.max'}}  % expect: 4611686018427387903
{Show {Property.get 'application.args'}}  % expect: nil
{Show {Text.endsWith {Property.get 'application.url'} 'property.oz'}}  % expect: true
{Show {Record.all {Property.get platform} IsAtom}}  % expect: true
{OS.putEnv 'HOME' '/home/someone'}
{Show {Property.get 'user.home'}}  % expect: '/home/someone'

try {Property.get absent _} catch system(E ...) then {Show E} end
% expect: system(getProperty absent)
try {Property.put 'time.user' 0} catch error(E ...) then {Show E} end
% expect: system(putProperty 'time.user')
try {Property.put 'print.depth' deep} catch error(E ...) then {Show E.1} end  % expect: type

%% Each kell has its own.
{Wait {Status kell{$} {Show {Property.condGet 7 none}#{Property.get 'print.depth'}} end}}
% expect: none#1000
