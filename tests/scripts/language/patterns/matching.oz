% Each kind of pattern.
declare
Two = 2
fun {Kind X}
   case X
   of nil then empty
   [] "ab" then string
   [] [_] then single
   [] !Two|_ then startsWithTwo
   [] Whole=(_|_|Rest) then Whole#Rest
   [] ~1 then minusOne
   [] 1.5 then float
   [] point(x:X ...) then X
   [] A#A then twins
   [] same(A !A) then same
   elseof unit then nothing
   elsecase {Label X} of other then labelled
   else unknown
   end
end
{Show [{Kind nil} {Kind "ab"} {Kind [1]} {Kind [2 3]}]}   % expect: [empty string single startsWithTwo]
{Show {Kind [1 2 3]}}                                     % expect: [1 2 3]#[3]
{Show [{Kind ~1} {Kind 1.5} {Kind point(x:1 y:2)}]}       % expect: [minusOne float 1]
{Show [{Kind f(1)#f(1)} {Kind 1#2} {Kind same(1 1)}]}     % expect: [twins unknown same]
{Show [{Kind unit} {Kind other(1)}]}                      % expect: [nothing labelled]
