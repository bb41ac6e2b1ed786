% A kell is packed while it packs or unpacks its own child, which is busy sending.
% outcome: inner outer [1 2]
% outcome: outer inner [1 2]
declare
G = {NewGate}
{Open all G}
Middle = kell{$}
            {Open all G}
            Inner = kell{$} {Work} {Send G 1} {Work} {Send G 2} end
            {Work}
            Image = {Pack Inner}
         in
            {Show inner}
            {Unpack {Mark Image gate(G G)} _}
         end
{Work} {Work} {Work} {Work} {Work}
Image = {Pack Middle}
in
{Show outer}
{Unpack {Mark Image gate(G G)} _}
{Show {Drain G}}
