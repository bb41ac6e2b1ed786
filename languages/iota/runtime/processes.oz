%% Processes and channels.

LongestReport = 500

proc {Run Process}
   if Process \= 0 then {Process} end
end

%% Words an uncaught exception. It gives false, so that the exception goes on with its stack.
fun {Describe Exception Message}
   Text = {PrintValue Exception}
   IsLong = {`Text.length` Text} > LongestReport
   Shown = if IsLong then {`Text.slice` Text 0 LongestReport}#'...' else Text end
in
   Message = 'uncaught exception: '#Shown
   false
end

proc {Spawn Process}
   thread
      try {Run Process}
      catch error(language(Message) exn:Exception) andthen {Describe Exception Message} then skip
      end
   end
end

%% A channel's cell holds `messages(Front Back)` or `readers(Front Back)`: a queue, whose back is
%% reversed. While a thread changes it, it holds an unbound variable, for which the others wait.
%% A reader is `once(Receiver)`, `always(Receiver)` or `timed(Receiver Timer)`.

fun {NewChannel} channel({`Cell.new` messages(nil nil)}) end

proc {Deliver Receiver Message}
   {Spawn proc {$} {Run {Receiver Message}} end}
end

fun {WithMessage State Message}
   case State
   of messages(Front Back) then messages(Front Message|Back)
   [] readers(nil nil) then messages([Message] nil)
   [] readers(nil Back) then {WithMessage readers({Reverse Back} nil) Message}
   [] readers(Reader|Front Back) then
      {Deliver Reader.1 Message}
      case Reader
      of always(_) then readers(Front Reader|Back)
      else {StopTimer Reader} readers(Front Back)
      end
   end
end

fun {WithReader State Reader}
   case State
   of readers(Front Back) then readers(Front Reader|Back)
   [] messages(nil nil) then readers([Reader] nil)
   [] messages(nil Back) then {WithReader messages({Reverse Back} nil) Reader}
   [] messages(Message|Front Back) then
      {Deliver Reader.1 Message}
      case Reader
      of always(_) then {WithReader messages(Front Back) Reader}
      else {StopTimer Reader} messages(Front Back)
      end
   end
end

proc {Output Channel Message}
   case Channel
   of channel(State) then New in New = {WithMessage {`Cell.exchange` State New} Message}
   [] sink(Take) then {Take Message}
   end
end

%% The library takes every message on a sink, so a reader there waits for ever.
proc {AddReader Channel Reader}
   case Channel
   of channel(State) then New in New = {WithReader {`Cell.exchange` State New} Reader}
   else skip
   end
end

proc {Input Channel Receiver} {AddReader Channel once(Receiver)} end
proc {Replicate Channel Receiver} {AddReader Channel always(Receiver)} end

%% A timer that is left to run would keep the program from ending.
proc {StopTimer Reader}
   case Reader
   of timed(_ Timer) then
      try {`Thread.terminate` Timer} catch error(kernel(deadThread _) ...) then skip end
   else skip
   end
end

%% Gives whether the reader was still waiting. The oldest is the likeliest, so it looks there first.
fun {Withdraw Channel Reader}
   case Channel
   of channel(State) then New Old = {`Cell.exchange` State New} in
      case Old
      of readers(Front Back) andthen {Member Reader Front} then
         New = readers({List.subtract Front Reader} Back)
         true
      [] readers(Front Back) andthen {Member Reader Back} then
         New = readers({Append Front {List.subtract {Reverse Back} Reader}} nil)
         true
      else
         New = Old
         false
      end
   else true
   end
end

fun {After Milliseconds#Process}
   proc {$}
      {`Time.delay` Milliseconds}
      {Run Process}
   end
end

fun {Within Milliseconds#Channel#Receiver#Otherwise}
   proc {$}
      Timer IsWaiting
      Reader = timed(Receiver Timer)
   in
      %% It may be terminated at any point, so it never holds the channel itself.
      thread{Timer}
         {`Time.delay` Milliseconds}
         {`Value.wait` IsWaiting}
         {Spawn proc {$} if {Withdraw Channel Reader} then {Run Otherwise} end end}
      end
      {AddReader Channel Reader}
      IsWaiting = true
   end
end

%% Gives the device's reply. Its gate is shut unless the network is granted, so that is
%% what an error asks for.
fun {Ask Request}
   try {`Gate.call` Host.'iota.http' Request}
   catch system(permission('iota.http') ...) then
      raise system(permission(net) debug:d(subject:Request.host#':'#Request.port)) end
   end
end

proc {Fetch Name#Port#Path#Headers#Replies Wrap}
   {Output Replies {Wrap {Ask 'XMLHTTP'(host:Name port:Port target:Path headers:Headers)}}}
end

proc {InvokeSoap (Name#Port#Path)#Action#Envelope#Replies}
   Body = {PrintValue Envelope}
in
   {Output Replies {Ask invokeSoap(host:Name port:Port target:Path action:Action body:Body)}}
end

