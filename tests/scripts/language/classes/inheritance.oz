% Overriding, static calls, and the definitions that inheritance refuses.
declare
class Top
   attr a:top
   meth init skip end
   meth name($) top end
   meth describe($) {self name($)}#@a end
   meth otherwise(M) {Show unknown(M)} end
end
class Left from Top meth name($) left(Top,name($)) end end
class Right from Top attr a:right end
class Plain from Top end
class Joined from Left Right
   attr a:joined
   meth name($) Left,name($) end
   meth stray Top,nothing end
end
class Sealed prop final end
proc {Refused Define}
   try _ = {Define} {Show accepted} catch error(E ...) then {Show E.1} end
end
O = {New Joined init}
{Show {O describe($)}}                              % expect: left(top)#joined
{O stray}                                           % expect: unknown(nothing)
{Refused fun {$} class from Top Plain end end}      % expect: accepted
{Refused fun {$} class from Left Plain end end}     % expect: conflicts
{Refused fun {$} class from Right Plain end end}    % expect: conflicts
{Refused fun {$} class from Sealed end end}         % expect: final
{Refused fun {$} class from 1 end end}              % expect: inheritanceFromNonClass
{Refused fun {$} class prop odd end end}            % expect: illegalProp
try _ = class from Left Plain end
catch error(object(conflicts _ 'meth':[Name#_] 'attr':nil 'feat':nil) ...) then {Show Name}   % expect: name
end
