% A module of ../linking.oz.
functor
import System Even at 'even.ozf'
export IsOdd
define
   fun {IsOdd N} N \= 0 andthen {Even.isEven N-1} end
   {System.show linked(odd)}    % expect: linked(odd)
end
