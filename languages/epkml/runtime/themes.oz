%% The theme structure graph, and the ways through it.

LongestHistory = 100

fun {NewTheme Parent Body}
   {Mutable theme(parent:Parent children:nil body:Body status:closed items:nil)}
end

%% `Parent` is `unit` for an outermost theme. `Body` takes the theme, whether to run more than its
%% presentation, and parameters. A declaration that runs again keeps its place in the graph.
fun {AddTheme Run Here Parent Name Body}
   Above = if Parent == unit then Run.forest else Parent end
in
   if {Not {Dictionary.member Run.themes Name}} then
      Run.themes.Name := {NewTheme Above Body}
      Above.children := Run.themes.Name|Above.children
   end
   Run.themes.Name.body := Body
   {Add Here theme(Run.themes.Name)}
   Run.themes.Name
end

%% The page shows the current theme and those above it.
fun {IsInSight Run Theme}
   fun {IsBelow Other} Other \= unit andthen (Other == Theme orelse {IsBelow Other.parent}) end
in
   Theme.status == opened andthen {IsBelow Run.theme}
end

proc {RunTheme Run Theme IsWhole Given}
   Run.theme := Theme
   Theme.status := opened
   {Clear Theme}
   {Theme.body Theme IsWhole Given}
end

proc {Enter Run Theme IsWhole Given}
   if Run.theme \= unit andthen Run.theme \= Theme then
      Run.history := {List.take Run.theme|Run.history LongestHistory}
   end
   {RunTheme Run Theme IsWhole Given}
end

%% The theme that follows `Theme` in the list, or else itself.
fun {After Theme Themes}
   case {List.dropWhile Themes fun {$ Other} Other \= Theme end} of _|Next|_ then Next else Theme end
end

fun {CurrentTheme Run Direction}
   if Run.theme == unit then
      {Fail '<'#Direction#'> needs a current theme, and none has been opened'}
   end
   Run.theme
end

%% Where there is no theme in that direction, the current one runs again.
proc {Navigate Run Theme Direction}
   {Step Run}
   case Direction#Run.history
   of back#(Last|Older) then
      Run.history := Older
      {RunTheme Run Last true nil}
   else
      Target = case Direction
               of next then {After Theme {Reverse Theme.parent.children}}
               [] previous then {After Theme Theme.parent.children}
               [] up andthen Theme.parent \= Run.forest then Theme.parent
               [] down andthen Theme.children \= nil then {List.last Theme.children}
               else Theme
               end
   in
      {Enter Run Target true nil}
   end
end
