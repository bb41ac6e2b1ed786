%% `wait`, time-lines, slices and `par`. A bound, the value of `end-of`, is `never`, a number of
%% milliseconds or a name.
%%
%% A *watch* runs a body until its bound is reached, and then terminates the body's threads before they
%% do anything more. A wait hears an `end` from earlier in its own instant, unless what ended has started
%% again. One `end` ends one round of a periodical slice.

%% In digits, as in the front end.
LongestTime = 15

fun {ToBound Value}
   Written = {Text.trim Value}
in
   case {Text.toString Written}
   of First|_ andthen {Char.isAlpha First} then {Key Written}
   [] Digits=_|_ andthen {Length Digits} =< LongestTime andthen {All Digits Char.isDigit} then
      {FoldL Digits fun {$ Time Digit} 10 * Time + Digit - &0 end 0}
   else {Fail 'expected a whole number of milliseconds or a name, found '#{Quoted Written}} unit
   end
end

%% A signal may be named "never", which is `==` to that atom too.
fun {IsNever Bound} Bound == never andthen {IsAtom Bound} end

fun {Condition Bound Since}
   if {IsNever Bound} then never
   elseif {IsInt Bound} then clock(Since + Bound)
   else ended(Bound Since)
   end
end

%% `do { repeat { skip } } watching`. A click's action runs outside this watch, which then starts anew.
proc {Idle Run Bound Until}
   Since = Run.now
   Reason = {Park Run Until nil Since}
in
   if Run.now > Since then Run.current.steps := FreeSteps end
   case Reason
   of click(Action) then
      {Action}
      {Idle Run Bound {Condition Bound Run.now}}
   else skip
   end
end

proc {WaitFor Run Bound} {Idle Run Bound {Condition Bound Run.now}} end

%% `do { Body repeat { skip } } watching`
proc {Round Run Here Bound Since Body}
   Until = {Condition Bound Since}
in
   if {IsNever Bound} then {Body Here}
   elseif {Watching Run Until [proc {$} {Body Here} end]} then {Idle Run Bound Until}
   end
end

proc {Once Run Here Bound Body} {Round Run Here Bound Run.now Body} end

%% On the page, each round takes the place of the last.
proc {Periodically Run Here Bound Body}
   Stage = {AddGroup Here}
   proc {Rounds Since}
      Began = Run.now
   in
      {Clear Stage}
      {Round Run Stage Bound Since Body}
      %% The signal that has ended one round must not end the next too.
      if {IsText Bound} then {Rounds Run.now + 1}
      else
         if Run.now == Began then {WaitFor Run 1} end
         Run.current.steps := FreeSteps
         {Rounds Run.now}
      end
   end
in
   {Rounds Run.now}
end

proc {InParallel Run Here Bodies}
   fun {OnItsOwnStage Body}
      Stage = {AddGroup Here}
   in
      proc {$} {Body Stage} end
   end
in
   _ = {Watching Run never {Map Bodies OnItsOwnStage}}
end

proc {SignalEnd Run Name}
   {MarkEnd Run {Key Name}}
   {Yield Run}
end
