% What an uncaught exception says.
% exit: 1
declare
fun {Hide X} @{NewCell X} end
proc {Uncaught P} thread {P} end end
fun {Twice X} 2*X end
class Left attr a meth go skip end meth get(A $) @A end meth one(_) skip end end
class Right prop final meth go skip end end
class Other meth go skip end end
Fork = f(Fork Fork)
in
{ForAll
 [proc {$} _ = 1 + {Hide a} end
  proc {$} {Sqrt 4 _} end
  proc {$} _ = 7 div {Hide 0} end
  proc {$} _ = {Hide f(a:1)}.b end
  proc {$} {Get {NewArray 1 3 0} 4 _} end
  proc {$} {Dictionary.get {NewDictionary} k _} end
  proc {$} case {Hide 1} of 2 then skip end end
  proc {$} if {Hide 1} then skip end end
  proc {$} {{Hide Twice} 1} end
  proc {$} {{Hide 5} 1} end
  proc {$} {Hide f(1)} = f(2) end
  proc {$} {StringToInt "one" _} end
  proc {$} {Text.slice abc 2 9 _} end
  proc {$} {New Left missing(1) _} end
  proc {$} {New Left one(1 2) _} end
  proc {$} {New Left get(b _) _} end
  proc {$} class Both from Left Other end in {Wait Both} end
  proc {$} class Child from Right end in {Wait Child} end
  proc {$} {Exception.raiseError kernel(access 'Open' k)} end
  proc {$} {Exception.raiseError kernel(image 'bad checksum')} end
  proc {$} raise error(kernel(notStrict 'Send' f({NewCell 0})) debug:d(path:"X.1")) end end
  proc {$} raise system(permission('reading "a"') debug:unit) end end
  proc {$} raise system(os(os "open" 2 "No such file") debug:unit) end end
  proc {$} {Exception.raiseError mine(1)} end
  proc {$} raise Fork end end]
 Uncaught}

% stderr: type error in Number.+: expected Int as argument 2, but found a
% stderr: The arguments are [1 a].
% stderr: type error in Float.sqrt: expected Float as argument 1, but found 4
% stderr: division by zero: 7 div 0
% stderr: f(a:1) has no feature b
% stderr: the index 4 is outside the array's bounds, 1..3
% stderr: the dictionary has no key k
% stderr: no pattern matches 1, and the case has no else
% stderr: a condition must be true or false, but is 1
% stderr: <P/2 Twice> takes 2 arguments, but is given 1
% stderr: A function's result counts as its last argument: is it unused here?
% stderr: 5 is called, but is neither a procedure nor an object
% stderr: The arguments are [1].
% stderr: failure: cannot unify 2 with 1
% stderr: "one" is not an integer
% stderr: Text.slice: out of bounds: 2..9
% stderr: <C: Left> has no method missing
% stderr: The message is missing(1).
% stderr: the message one(1 2) does not fit the head of that method of <O: Left>
% stderr: <O: Left> has no attribute b
% stderr: the class 'Both' inherits different definitions of go
% stderr: Define each in the class itself.
% stderr: a class inherits from <C: Right>, which is final
% stderr: Open may not be applied to k here
% stderr: A kell may act only on its own threads and its own children.
% stderr: the image cannot be read: bad checksum
% stderr: Send: f(<Cell>) holds state, which cannot cross a kell's boundary
% stderr: The state is at X.1
% stderr: permission denied: reading "a"
% stderr: The host has not granted it, or a kell on the way has not opened its gate.
% stderr: open failed: No such file
% stderr: mine(1)
% stderr: f(f(f(f(f(f(f(f(f(,,,) f(,,,))
