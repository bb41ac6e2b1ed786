%% The patterns of `@cron`.

Minute = 60000
%% Stands for `L` among the days of a month.
LastDay = 32

CronFields = [field(low:0 high:59 names:nil)
              field(low:0 high:23 names:nil)
              field(low:1 high:31 names:nil last:true)
              field(low:1 high:12 names:[jan feb mar apr may jun jul aug sep oct nov dec])
              field(low:0 high:7 names:[sun mon tue wed thu fri sat])]

%% For each alternative between bars, the five lists of the values that it allows.
fun {ParseCron Pattern}
   fun {Refuse Why} {Fail '"'#{Brief {NewString Pattern}}#'" is not a cron pattern: '#Why} unit end
   fun {Count Word}
      Chars = {`VirtualString.toString` Word}
   in
      if Chars \= nil andthen {Length Chars} < 5 andthen {All Chars `Char.isDigit`} then
         {FoldL Chars fun {$ Sum C} 10 * Sum + C - &0 end 0}
      else ~1
      end
   end
   fun {Bound Word Field}
      Name = {`VirtualString.toAtom` Word}
      N = if {Member Name Field.names} then
             Field.low + {Length {List.takeWhile Field.names fun {$ Other} Other \= Name end}}
          else {Count Word}
          end
   in
      if Name == l andthen {HasFeature Field last} then LastDay
      elseif N >= Field.low andthen N =< Field.high then N
      else {Refuse '"'#{Brief {NewString Word}}#'" is not from '#Field.low#' to '#Field.high}
      end
   end
   fun {Span Word Field}
      case {`Text.split` Word '-'}
      of [Only] andthen {`VirtualString.toAtom` Only} == '*' then {List.number Field.low Field.high 1}
      [] [Only] then [{Bound Only Field}]
      [] [From To] then First = {Bound From Field} Last = {Bound To Field} in
         if First =< Last then {List.number First Last 1}
         elseif Field.high == 7 then {Append {List.number First 6 1} {List.number 0 Last 1}}
         else {Append {List.number First Field.high 1} {List.number Field.low Last 1}}
         end
      else {Refuse 'a range has two ends'}
      end
   end
   fun {Stepped Word Field}
      case {`Text.split` Word '/'}
      of [Only] then {Span Only Field}
      [] [Range Stride] andthen {Count Stride} > 0 then
         {List.filterInd {Span Range Field} fun {$ Index _} (Index - 1) mod {Count Stride} == 0 end}
      else {Refuse 'a step is a positive number'}
      end
   end
   fun {Allowed Word Field} {Flatten {Map {`Text.split` Word ','} fun {$ Each} {Stepped Each Field} end}} end
   fun {Schedule Alternative}
      Words = {Filter {`Text.split` {`Text.replace` Alternative '\t' ' '} ' '}
               fun {$ Word} {`Text.length` Word} > 0 end}
   in
      if {Length Words} == 5 then {List.zip Words CronFields Allowed}
      else {Refuse 'it needs five parts'}
      end
   end
in
   {Map {`Text.split` {`Text.toLower` Pattern} '|'} Schedule}
end

fun {DaysInMonth Now}
   Year = Now.year + 1900
   IsLeap = Year mod 4 == 0 andthen (Year mod 100 \= 0 orelse Year mod 400 == 0)
in
   days(31 if IsLeap then 29 else 28 end 31 30 31 30 31 31 30 31 30 31).(Now.mon + 1)
end

fun {AllowsHour [_ Hours Days Months Weekdays] Now}
   {Member Now.hour Hours} andthen {Member Now.mon + 1 Months}
   andthen ({Member Now.mDay Days} orelse {Member LastDay Days} andthen Now.mDay == {DaysInMonth Now})
   andthen ({Member Now.wDay Weekdays} orelse Now.wDay == 0 andthen {Member 7 Weekdays})
end

%% Waits for the start of the next minute that a schedule allows. It looks at the calendar at
%% least once an hour, and so follows a change of the zone's time.
proc {AwaitMinute Schedules}
   proc {SleepUntil Moment}
      Left = Moment - {`Time.now`}
   in
      if Left > 0 then {`Time.delay` Left} {SleepUntil Moment} end
   end
   proc {After Minutes}
      {SleepUntil ({`Time.now`} div Minute + Minutes) * Minute}
      Now = {OS.localTime}
      Candidates = {Filter Schedules fun {$ Schedule} {AllowsHour Schedule Now} end}
      Allowed = {Filter {Flatten {Map Candidates fun {$ Schedule} Schedule.1 end}} fun {$ M} M >= Now.min end}
      Next = {FoldL Allowed Min 60}
   in
      if Next > Now.min then {After Next - Now.min} end
   end
in
   {After 1}
end

