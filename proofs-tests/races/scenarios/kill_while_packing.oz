% A kell is killed while it waits for its child's machine, writes its image or reads it.
% Its replacement starts afresh, and no worker is left waiting.
% outcome: failed(killed) terminated
% outcome: packed failed(killed) terminated
declare
Victim = kell{$}
            Child = kell{$} {Work} {Work} {Work} {Wait _} end
            {Work}
            Image = {Pack Child}
         in
            {Show packed}
            {Unpack Image _}
            {Wait _}
         end
in
{Work} {Work} {Work} {Work}
{Kell.kill Victim}
{Show {Ending Victim}}
kell{Victim} {Work} end
{Show {Ending Victim}}
