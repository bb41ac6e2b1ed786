% An image keeps each subkell's limits, usage and `linked`, but not the top kell's.
\insert '../kells/common.ozi'
{Moving
 proc {$ Pause}
    G = {NewGate}
    Talker = {Kell.new limits(output:4) proc {$} {Show 1} {Send G unit} {Receive G _} {Show 2} {Show 3} end}
    {Receive G _}
    Linked = {Kell.new limits(linked:true) proc {$} thread {Block} end {Send G unit} raise late end end}
    Ended = {Kell.new limits(fuel:1000) Spin}
    Before = {Kell.usage Talker}
 in
    {Wait {Status Ended}}
    {Pause}
    {Show ({Kell.usage Talker}.fuel >= Before.fuel)#{Kell.usage Talker}.output}
    {Receive G _}
    {Show {Ending Linked}}
    {Send G unit}
    {Show {Ending Talker}}
    kell{Ended} {Spin} end
    {Show {Ending Ended}}
 end}
% expect: 1
% expect: true#2
% expect: failed(late)
% expect: 2
% expect: failed(limit(output))
% expect: failed(limit(fuel))

declare
G = {NewGate}
V = {Mark {Pack {Kell.new limits(output:0) proc {$} {Receive G _} {Show free} end}} all}
Free = kell{$} {Unpack V _} end
{Send G go}
{Wait {Status Free}}   % expect: free
Bound = {Kell.new limits(output:2) proc {$} {Unpack V _} end}
{Send G go}
{Show {Ending Bound}}  % expect: failed(limit(output))
