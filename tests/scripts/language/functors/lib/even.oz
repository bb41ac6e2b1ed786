% A module of ../linking.oz, and a program that imports itself by way of odd.oz.
functor
import System Odd at 'odd.ozf'
export IsEven
define
   fun {IsEven N} N == 0 orelse {Odd.isOdd N-1} end
   {System.show linked(even)}   % expect: linked(even)
end
