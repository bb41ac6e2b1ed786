%% Random numbers, the calendar, folders and the environment.
local
   %% Random numbers. After `srand` they are those of the GNU C library: each word of a stream is
   %% the sum of those 31 and 3 places before it. The state is those two places and the stream's end.

   RandomKey = {`Name.unique` randomState}
   Words = 0x100000000
   Greatest = 0x7FFFFFFF

   proc {Advance State ?Next ?Word}
      state(Far|FarRest Near|NearRest End) = State
      NewEnd
   in
      Word = (Far + Near) mod Words
      End = Word|NewEnd
      Next = state(FarRest NearRest NewEnd)
   end

   fun {Seeded Seed}
      fun {Powers N Count}
         if Count == 0 then nil
         else (N + Words) mod Words|{Powers (N * 16807 mod Greatest + Greatest) mod Greatest Count - 1}
         end
      end
      Unsigned = (Seed mod Words + Words) mod Words
      First = {Powers if Unsigned > Greatest then Unsigned - Words else {Max Unsigned 1} end 31}
      End
      Stream = {Append {List.drop First 3} {Append {List.take First 3} End}}
   in
      {ForThread 1 310 1 fun {$ State _} {Advance State $ _} end
       state(Stream {List.drop Stream 28} End)}
   end

   proc {Srand Seed}
      if Seed == 0 then {Dictionary.remove {`Kell.locals`} RandomKey}
      else {Dictionary.put {`Kell.locals`} RandomKey {NewCell {Seeded Seed}}}
      end
   end

   fun {Rand}
      case {`Dictionary.condGet` {`Kell.locals`} RandomKey unit}
      of unit then {`Random.bits`} mod (Greatest + 1)
      [] State then Next in {Advance (State := Next) Next} div 2
      end
   end

   proc {RandLimits ?Least ?Most} Least = 0 Most = Greatest end

   %% The calendar

   fun {Seconds} {`Time.now`} div 1000 end

   fun {IsLeap Year} Year mod 4 == 0 andthen (Year mod 100 \= 0 orelse Year mod 400 == 0) end

   %% Takes whole periods off `Days`, from the one numbered `From`. Gives `Period#DaysLeft`.
   fun {Within Days From LengthOf}
      if Days < {LengthOf From} then From#Days
      else {Within Days - {LengthOf From} From + 1 LengthOf}
      end
   end

   fun {Calendar Moment IsDst}
      % From the first day of 1900, a Monday, so that no zone makes it negative.
      Days = (Moment + 25567 * 86400) div 86400
      Clock = (Moment + 25567 * 86400) mod 86400
      Year#YearDay = {Within Days 1900 fun {$ Y} if {IsLeap Y} then 366 else 365 end end}
      Lengths = days(31 if {IsLeap Year} then 29 else 28 end 31 30 31 30 31 31 30 31 30 31)
      Month#Day = {Within YearDay 0 fun {$ M} Lengths.(M + 1) end}
   in
      time(sec:Clock mod 60 min:Clock div 60 mod 60 hour:Clock div 3600
           mDay:Day + 1 mon:Month year:Year - 1900 wDay:(Days + 1) mod 7 yDay:YearDay
           isDst:if IsDst then 1 else 0 end)
   end

   fun {GmTime} {Calendar {Seconds} false} end

   %% Every kell may read the clock, so one that may not learn the zone has UTC.
   fun {LocalTime}
      Now = {Seconds}
      Offset#IsDst = try {Gate.call Host.env localtime(time:Now)}
                     catch system(permission(_) ...) then 0#false
                     end
   in
      {Calendar Now + Offset IsDst}
   end

   %% Folders

   fun {OnPath Request Path} {Gate.call Host.files {AdjoinAt Request path {Text.make Path}}} end

   ModeBits = bits('S_IRUSR':0400 'S_IWUSR':0200 'S_IXUSR':0100
                   'S_IRGRP':040 'S_IWGRP':020 'S_IXGRP':010
                   'S_IROTH':04 'S_IWOTH':02 'S_IXOTH':01)

   proc {MkDir Path Modes}
      if {Not {All Modes fun {$ Mode} {HasFeature ModeBits Mode} end}} then
         {Exception.raiseError
          kernel(type 'OS.mkDir' [Path Modes] 'list of modes such as S_IRUSR' 2 nil)}
      end
      {OnPath mkdir(mode:for Mode#Bit in {Record.toListInd ModeBits} sum:Add do
                            if {Member Mode Modes} then {Add Bit} end
                         end)
       Path _}
   end

   proc {RmDir Path} {OnPath rmdir Path _} end
   proc {ChDir Path} {OnPath chdir Path _} end
   proc {Unlink Path} {OnPath unlink Path _} end
   fun {Stat Path} {OnPath stat Path} end
   fun {GetDir Path} {Map {OnPath opendir Path} Text.toString} end
   fun {GetCWD} {Gate.call Host.files getcwd} end

   %% A fresh path in the temporary folder.
   fun {Tmpnam} {Gate.call Host.files tmpnam} end

   %% The environment

   fun {GetEnv Variable}
      case {Gate.call Host.env getenv(name:{Text.make Variable})} of false then false
      [] Found then {Text.toString Found}
      end
   end

   proc {PutEnv Variable Content}
      {Gate.call Host.env putenv(name:{Text.make Variable} value:{Text.make Content}) _}
   end

   fun {GetPID} {Gate.call Host.env getpid} end
   fun {UName} {Gate.call Host.env uname} end

   fun {GetHostByName HostName}
      Addresses = {Gate.call Host.net gethostbyname(host:{Text.make HostName})}
   in
      hostent(name:{VirtualString.toString HostName} aliases:nil addrList:Addresses)
   end

   proc {NoProcesses Call}
      raise system(os(os Call 38 "Starting or signalling a process is not supported") debug:unit) end
   end
in
   'export'('OS': os(rand:Rand srand:Srand randLimits:RandLimits
                     time:Seconds gmTime:GmTime localTime:LocalTime
                     getCWD:GetCWD chDir:ChDir getDir:GetDir mkDir:MkDir rmDir:RmDir
                     stat:Stat unlink:Unlink tmpnam:Tmpnam
                     getEnv:GetEnv putEnv:PutEnv getPID:GetPID uName:UName
                     getHostByName:GetHostByName
                     system: proc {$ _ _} {NoProcesses "system"} end
                     pipe: proc {$ _ _ _ _} {NoProcesses "pipe"} end
                     wait: proc {$ _ _} {NoProcesses "wait"} end
                     kill: proc {$ _ _ _} {NoProcesses "kill"} end))
end
