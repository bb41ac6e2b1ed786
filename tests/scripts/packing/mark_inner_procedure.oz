% A procedure that a kell made for itself can be replaced once it has been sent out.
declare
G = {NewGate}
K = kell{$}
       fun {Price} 1 end
       proc {Serve} {Receive G _} {Send G {Price}} {Serve} end
    in
       {Send G Price}
       {Serve}
    end
Price = {Receive G}
R = {Unpack {Mark {Pack K} prc(Price fun {$} 2 end)}}
in
{Send R.G ask}
{Show {Receive R.G}}   % expect: 2
