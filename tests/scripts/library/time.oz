% Time.
declare
Start = {Time.elapsed}
class Ticker from Time.repeat
   attr ticks:0
   meth init skip end
   meth tick ticks := @ticks + 1 if @ticks == 5 then {self stop} end end
   meth report {Show @ticks} end
end
T = {New Ticker init}
in
{Time.delay 2} {Delay 2} {Wait {Time.alarm 2}} {Wait {Alarm 2}}
{Show {Time.elapsed} - Start >= 8}   % expect: true
{Show [{Time.time} >= 0 {Time.time} < 366*86400 {IsInt {Time.now}}]}   % expect: [true true true]
{T setRepAll(action:tick final:report delay:1 number:3)}
{T go}   % expect: 3
local A F D N in {T getRep(action:A final:F delay:D number:N)} {Show [A F D N]} end
% expect: [tick report 1 3]
% With no limit, only `stop` ends it, and the final action is not run.
{T setRepNum} {T setRepDelayFun(fun {$} 0 end)}
{T go} {T report}   % expect: 5
{T setRepNum(1)} {T setRepDelay(1)} {T setRepAction(proc {$} {Show once} end)} {T setRepFinal}
{T go}   % expect: once
