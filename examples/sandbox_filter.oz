% A sandbox that filters messages.
%
% No gate is opened at all. The plug-in takes the wrapper around it for the service, and the wrapper
% passes on only the messages that it approves of.
declare
fun {Wrap plugin(Packed gate:Own) Service IsValid}
   kell{$}
      Front = {NewGate}
      proc {Screen}
         Message = {Receive Front}
      in
         if {IsValid Message} then {Send Service Message} end
         {Screen}
      end
   in
      _ = kell{$} {Unpack {Mark Packed gate(Own Front)} _} end
      {Screen}
   end
end

Plugin = local
            Out = {NewGate}
            K = kell{$}
                   for Message in [put(colour blue) erase(everything) put(admin me) put(size 12) done] do
                      {Send Out Message}
                   end
                end
         in
            plugin({Pack K} gate:Out)
         end

fun {IsHarmless Message}
   case Message
   of put(Key _) then {Member Key [colour size]}
   [] done then true
   else false
   end
end

Settings = {NewGate}
fun {Apply Current}
   case {Receive Settings}
   of put(Key Value) then {Apply {AdjoinAt Current Key Value}}
   [] erase(_) then {Apply settings}
   [] done then Current
   end
end
in
_ = {Wrap Plugin Settings IsHarmless}
{Show {Apply settings(admin:root)}}   % expect: settings(admin:root colour:blue size:12)
