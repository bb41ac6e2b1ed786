%% Pickle: values as bytes and as files.
declare
N = {NewName}
fun {Twice X} 2 * X end
Bytes = {Pickle.pack r(N Twice "é")}
{Show {IsByteString Bytes}}  % expect: true
{Show {Pickle.unpack Bytes}.1 == N}  % expect: true
{Show {{Pickle.unpack {ByteString.toString Bytes}}.2 21}}  % expect: 42

{Pickle.save first 'value.ozp'}
{Pickle.save second("x") "value"#'.ozp'}
{Show {Pickle.load 'file:value.ozp'}}  % expect: second([120])
{Show {Map {OS.getDir '.'} StringToAtom}}  % expect: ['.' '..' 'value.ozp']

Large = {Map {List.number 1 30000 1} fun {$ I} I * I * I * 7919 mod 1000000007 end}
{Pickle.saveCompressed Large large 9}
{Show {Pickle.load large} == Large}  % expect: true

{Pickle.saveWithHeader 7 headed "#!é" 0}
{Show {Pickle.loadWithHeader headed}}  % expect: [35 33 233]#7
{Show {Pickle.load headed}}  % expect: 7
{Show {Pickle.loadWithHeader 'value.ozp'}.1}  % expect: nil

proc {Try P}
   try {P}
   catch system(os(os Call Errno Why) ...) then {System.showInfo Call#' '#Errno#' '#Why}
   [] error(Cause ...) then {Show Cause.1}
   end
end
{Try proc {$} {Pickle.load absent _} end}  % expect: open 2 No such file or directory
{Try proc {$} {Pickle.save 1 'absent/file'} end}  % expect: save 2 No such file or directory
{Try proc {$} {Pickle.save 1 '.'} end}  % expect: save 22 Not a regular file
{Try proc {$} {Pickle.unpack "nonsense" _} end}  % expect: image
{Try proc {$} {Pickle.save {NewCell 0} 'value.ozp'} end}  % expect: notStrict
{Show {Pickle.load 'value.ozp'}}  % expect: second([120])
