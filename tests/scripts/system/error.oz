%% Error: messages, formatters and printing.
declare
proc {Tell E} {System.printInfo {Error.messageToVirtualString {Error.exceptionToMessage E}}} end

try _ = 1 div {Length nil} catch E then {Tell E} end  % expect: error: division by zero: 1 div 0
{Tell oops(1 _)}  % expect: error: uncaught exception: oops(1 _)
{Tell 7}  % expect: error: uncaught exception: 7
try {New Open.file init(name:absent) _} catch E then {Tell E} end
% expect: error: open absent failed: No such file or directory

{Error.registerFormatter shop
 fun {$ shop(Item)}
    error(kind:'shop error' msg:'out of '#oz(Item)
          items:[hint(l:'Call' m:apply(Tell [Item 2])) unit line(list([1 2] ' or ')) pos('a.oz' 3 ~1)])
 end}
{Tell {Exception.error shop('Milk')}}
% expect: shop error: out of 'Milk'
% expect:   Call: {Tell 'Milk' 2}
% expect:
% expect:   1 or 2
% expect:   in file "a.oz", line 3

{Property.put 'errors.depth' 1}
{System.showInfo {Error.extendedVSToVS pn('X')#' '#oz(f(g(a)))#' '#pos('' 1 2)}}
% expect: X f(g(,,,)) line 1, column 2
{Error.printException shop(tea)}  % stderr: shop error: out of tea
