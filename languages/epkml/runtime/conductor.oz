%% The conductor: a thread that keeps the catalogue's clock, takes signals from the host, and
%% gives the activities their turns.
%%
%% The clock goes from one instant when something is due to the next, and waits for the kernel's
%% clock, or the page's, to get there. So the times that are printed are exact under any load.

%% Signals

%% A signal from a file names its element, and one from the page gives its id.
fun {Target Run Signal}
   fun {InSight Theme} {IsInSight Run Theme} end
   fun {HasTheName Element} {HasName Element Signal.name} end
in
   if {HasFeature Signal id} then {Latest Run InSight fun {$ Element} Element.id == Signal.id end}
   elsecase {Latest Run InSight HasTheName}
   of unit then {Latest Run AllThemes HasTheName}
   [] Element then Element
   end
end

%% Gives why the signal is ignored, or else `unit`.
fun {Deliver Run Signal}
   Element = {Target Run Signal}
   IsPlayer = Element \= unit andthen Element.player \= unit
in
   case Signal.kind
   of 'end' andthen {Not IsPlayer} then {MarkEnd Run {Key Signal.name}} unit
   [] _ andthen Element == unit then 'no element of that name is open'
   [] click andthen Element.action == unit then 'it has no <on-click>'
   [] click andthen {IsSuspended Run Element} then 'it is suspended'
   [] click then
      case {Hearer Run [Run.main]}
      of unit then 'nothing has been waiting since before then'
      [] Activity then {GiveTurn Run Activity click(Element.action)} unit
      end
   [] input andthen (Element.tag \= input orelse {IsSuspended Run Element}) then 'it takes no text'
   [] input then Element.attributes.value := Signal.text unit
   [] _ andthen {Not IsPlayer} then 'it is no video, audio or slide show'
   [] _ andthen Element.player.since >= Run.now then 'it has changed its state at that very time'
   [] Kind then {Control Run Element Kind} unit
   end
end

proc {Take Run Signal}
   Reason = if Run.isOver then unit else {Deliver Run Signal} end
in
   if Reason \= unit andthen {HasFeature Signal name} then
      {System.showError 'note: `'#Run.now#' '#Signal.kind#' '#Signal.name#'` is ignored: '#Reason}
   end
end

%% The file's signals for the earliest time that is still to come. The host keeps no place in
%% the file, so a run that is resumed goes on where it was.
fun {Scripted Run}
   if Run.scripted == nil then
      case {Ask Run.signals {Max Run.heard Run.now - 1}}
      of shut then skip
      [] failed(Message) then {Fail 'the signals cannot be read: '#Message}
      [] Signals then Run.hasSignals := true Run.scripted := Signals
      end
   end
   Run.scripted
end

%% The page

proc {Draw Run}
   case {Ask Host.ui show({View Run})}
   of failed(Message) then {Fail 'the page cannot be shown: '#Message}
   else skip
   end
end

%% Waits until `Due`, or for a signal from the page before then. Gives the time and the signals.
fun {Await Run Due}
   case {Ask Host.ui listen(now:Run.now until:if Due == never then unit else Due end)}
   of shut then
      if Due \= never then {Delay Run.origin + Due - {Time.elapsed}} end
      Due#nil
   [] blank then
      Run.hasPage := true
      {Draw Run}
      {Await Run Due}
   [] again then {Await Run Due}
   [] due then Due#nil
   [] signal(When Signal) then When#[Signal]
   end
end

%% The run

%% The main thread's own children are stopped, and it leaves by an exception that `Start` catches.
proc {Conclude Run}
   case Run.main.state
   of waiting(_ Children _) then
      for Child in Children do {Abort Run Child} end
      Run.main.state := done
      Run.main.turn = leave
   else skip
   end
end

fun {Due Run}
   Next = case {Scripted Run} of Signal|_ then Signal.time else never end
in
   {Earlier {Earlier Next {NextEndOfPlay Run}} {Waking Run Run.main}}
end

fun {TakeScripted Run}
   case Run.scripted
   of Signals=First|_ andthen First.time =< Run.now then
      Run.scripted := nil
      Run.heard := First.time
      Signals
   else nil
   end
end

%% Within an instant, media end first, then signals are taken, and then activities go on.
proc {Conduct Run}
   {Settle Run}
   if Run.hasPage then {Draw Run} end
   if Run.isOver then
      %% A page that has not been drawn yet asks for it.
      _ = {Await Run Run.now}
      {Conclude Run}
   elsecase {Await Run {Due Run}}
   of never#_ then
      if Run.hasSignals then {Conclude Run}
      else {System.showError 'note: the catalogue waits for a signal, which --signals or --ui would give'}
      end
   [] When#FromPage then
      Run.now := When
      {EndPlays Run}
      for Signal in {Append {TakeScripted Run} FromPage} do {Take Run Signal} end
      {Conduct Run}
   end
end

%% `Catalogue` takes the run, the page and the outermost scope. The run holds the gates that it
%% could not go on without, so that its image is refused where they are missing.
proc {Start Catalogue}
   Main = {NewActivity running FreeSteps never}
   Run = {Mutable run(now:0 origin:{Time.elapsed} serial:0 outermost:{NewScope unit nil}
                      main:Main current:Main turnOver:_ isInterrupted:false isOver:false
                      page:{NewGroup} stages:{NewDictionary} hasPage:false
                      forest:{NewTheme unit unit} themes:{NewDictionary} theme:unit history:nil
                      playing:{NewDictionary} ends:{NewDictionary} watchers:{NewDictionary}
                      scripted:nil heard:~1 hasSignals:false sql:Host.sql signals:Host.signals)}
   FirstTurnOver = Run.turnOver
in
   thread
      {Wait FirstTurnOver}
      {Reschedule Run Main}
      try {Conduct Run} catch _ andthen ({Conclude Run} false) then skip end
   end
   try
      {Catalogue Run Run.page Run.outermost}
      {Leave Run}
   catch leave then skip
   end
end
