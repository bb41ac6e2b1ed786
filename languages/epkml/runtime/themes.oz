%% The theme structure graph, and the ways through it.
%%
%% A theme is no part of the layout, so it prints nothing when it opens or closes.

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

%% Gives each child its neighbours, and the parent its `first`. Only those that are new lack them.
proc {LinkChildren Parent}
   proc {Link Children}
      case Children
      of Child|Older andthen {Not {Dictionary.member Child previous}} then
         case Older
         of Elder|_ then Child.previous := Elder Elder.next := Child
         [] nil then Child.previous := Child Parent.first := Child
         end
         {Link Older}
      else skip
      end
   end
in
   {Link Parent.children}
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
      {LinkChildren if Direction == down then Theme else Theme.parent end}
      Target = case Direction
               of next then {Dictionary.condGet Theme next Theme}
               [] previous then Theme.previous
               [] up andthen Theme.parent \= Run.forest then Theme.parent
               [] down andthen Theme.children \= nil then Theme.first
               else Theme
               end
   in
      {Enter Run Target true nil}
   end
end
