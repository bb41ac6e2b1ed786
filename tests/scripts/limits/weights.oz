% A weight is a whole number from 1 to 10000.
declare
fun {Try Weight}
   try S = {Status {Kell.new limits(weight:Weight) proc {$} skip end}} in {Wait S} S
   catch error(Kind ...) then Kind.1
   end
end
in
{Show {Map [1 10000] Try}}             % expect: [terminated terminated]
{Show {Map [0 10001 ~1 1.5 a] Try}}    % expect: [type type type type type]
