% Loads the kells that `save.oz` packed, and lets them finish.
declare
job(packed:Packed progress:Progress) = {Pickle.load 'job.ozk'}
fun {Answer}
   case {Receive Progress} of ranges(_) then {Answer} [] Last then Last end
end
in
% The mark `all` keeps every name, so the saved gate still leads to the foreman.
_ = kell{$} {Unpack {Mark Packed all} _} end
{Show {Receive Progress}}
{Show {Answer}}
