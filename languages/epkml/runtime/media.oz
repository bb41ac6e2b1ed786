%% Video, audio and slide shows: elements with a `player`, which is a timed process.
%%
%% A player is `playing`, `paused` or `stopped`. It was at `position` at the time `since`.
%% `Run.playing` has the elements that are playing towards an end, by their ids.
%%
%% Only a medium's time is played. It stays in the layout after its `end`, until it is closed. If code
%% that runs again has put another of its name in its place, it runs out without an `end`.

%% `Duration` is a bound. Without one it plays until it is stopped.
proc {AddPlayer Run Element Duration}
   if {IsText Duration} then {Fail 'a duration is a number of milliseconds, and not `'#Duration#'`'} end
   Element.player := player(state:stopped position:0 since:Run.now duration:Duration)
end

fun {Position Run Player}
   if Player.state == playing then Player.position + Run.now - Player.since else Player.position end
end

proc {SetPlayer Run Element State Place}
   Element.player := player(state:State position:Place since:Run.now duration:Element.player.duration)
   if State == playing andthen Element.player.duration \= never then
      Run.playing.(Element.id) := Element
   else {Dictionary.remove Run.playing Element.id}
   end
end

proc {Control Run Element Signal}
   State = Element.player.state
   Place = {Position Run Element.player}
in
   case Signal
   of play then
      if State == stopped andthen Element.name \= unit then {MarkStart Run {Key Element.name}} end
      {SetStatus Run Element opened}
      {SetPlayer Run Element playing Place}
   [] pause then if State == playing then {SetPlayer Run Element paused Place} end
   [] rewind then {SetPlayer Run Element State 0}
   elseif State \= stopped orelse Signal \= stop then
      {SetPlayer Run Element stopped 0}
      if Element.name \= unit then {MarkEnd Run {Key Element.name}} end
   end
end

%% `<play>`, `<pause>` and their like.
proc {Command Run Value Signal}
   case Value
   of element(Element) andthen Element.player \= unit then
      if Signal == play andthen Element.status == closed then {LayOut Run Element opened nil}
      else {Control Run Element Signal}
      end
      if Run.isInterrupted then {Yield Run} end
   else {Mismatch 'a video, an audio or a slide show' Value}
   end
end

fun {EndOfPlay Element}
   Element.player.since + Element.player.duration - Element.player.position
end

fun {NextEndOfPlay Run}
   {FoldL {Map {Dictionary.items Run.playing} EndOfPlay} Earlier never}
end

%% Whether it has left the page, and another medium there has its name. Code that runs again does that.
fun {IsReplaced Run Element}
   fun {IsOnPage Test} {Latest Run AllThemes Test} \= unit end
   fun {IsNamesake Other} Other.player \= unit andthen {HasName Other Element.name} end
in
   Element.name \= unit andthen {Not {IsOnPage fun {$ Other} Other == Element end}}
   andthen {IsOnPage IsNamesake}
end

proc {EndPlays Run}
   for Element in {Dictionary.items Run.playing} do
      if {EndOfPlay Element} \= Run.now then skip
      elseif {IsReplaced Run Element} then {SetPlayer Run Element stopped 0}
      else {Control Run Element stop}
      end
   end
end

fun {PlayerView Run Player}
   if Player == unit then unit
   else
      player(state:Player.state position:{Position Run Player}
             duration:if Player.duration == never then unit else Player.duration end)
   end
end
