% Files are linked once, when they are first needed, and may import each other.
% stderr: cannot import `absent.ozf`
functor
import
   System(show:Show)
   Even(isEven:IsEven) at 'lib/even.ozf'
   Odd at 'lib/odd.ozf'
   Absent at 'absent.ozf'
define
   \insert 'lib/greeting.ozi'
   {Show {Greeting}}        % expect: hello
   {Show {IsEven 0}}
   % expect: linked(even)
   % expect: true
   {Show {IsEven 7}}
   % expect: linked(odd)
   % expect: false
   {Show {Odd.isOdd 7}}     % expect: true
   try {Wait Absent} catch system(module(Why ...) ...) then {Show Why} end   % expect: notFound
end
