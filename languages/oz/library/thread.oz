%% Threads, and sleeping.
local
   %% Under this key, a kell's locals hold the size past which its priorities are next swept.
   SweepKey = {`Name.unique` prioritySweep}

   %% The scheduler treats all threads alike, so a priority is only remembered.
   fun {Priorities}
      Locals = {`Kell.locals`}
   in
      case {`Dictionary.condGet` Locals 'thread.priorities' none}
      of none then Fresh = {`Dictionary.new`} in
         {`Dictionary.put` Locals 'thread.priorities' Fresh}
         Fresh
      [] Known then Known
      end
   end

   proc {CheckOwn T Operation}
      try {`Thread.state` T _}
      catch error(kernel(access _ _) ...) then {`Exception.raiseError` kernel(access Operation T)}
      end
   end

   fun {HasEnded T}
      try {`Thread.state` T} == terminated catch error(kernel(access _ _) ...) then true end
   end

   %% The table would keep every thread that ever had a priority. So those that have ended are
   %% removed each time that it has doubled.
   proc {ForgetEnded Known}
      Locals = {`Kell.locals`}
   in
      if {`Dictionary.size` Known} > {`Dictionary.condGet` Locals SweepKey 0} then
         for T in {`Dictionary.keys` Known} do
            if {HasEnded T} then {`Dictionary.remove` Known T} end
         end
         {`Dictionary.put` Locals SweepKey 2 * {`Dictionary.size` Known} + 16}
      end
   end

   %% A thread that has ended has no priority of its own.
   fun {GetPriority T}
      {CheckOwn T 'Thread.getPriority'}
      if {HasEnded T} then medium else {`Dictionary.condGet` {Priorities} T medium} end
   end

   proc {SetPriority T Priority}
      {CheckOwn T 'Thread.setPriority'}
      if Priority == medium then {`Dictionary.remove` {Priorities} T}
      elseif Priority == low orelse Priority == high then
         {ForgetEnded {Priorities}}
         {`Dictionary.put` {Priorities} T Priority}
      else
         {`Exception.raiseError`
          kernel(type 'Thread.setPriority' [T Priority] 'low, medium or high' 2 nil)}
      end
   end

   fun {GetThisPriority} {GetPriority {`Thread.this`}} end
   proc {SetThisPriority Priority} {SetPriority {`Thread.this`} Priority} end

   fun {Alarm Milliseconds} thread {`Time.delay` Milliseconds} unit end end

   %% `preempt` lets other threads run, and `terminate` raises `kernel(terminate)` in the thread.
   Thread = 'thread'(is: `Thread.is`
                     this: `Thread.this`
                     state: `Thread.state`
                     preempt: `Thread.preempt`
                     suspend: `Thread.suspend`
                     resume: `Thread.resume`
                     isSuspended: `Thread.isSuspended`
                     injectException: `Thread.injectException`
                     terminate: `Thread.terminate`
                     getPriority: GetPriority
                     setPriority: SetPriority
                     getThisPriority: GetThisPriority
                     setThisPriority: SetThisPriority)
in
   'export'('Thread': Thread
            'IsThread': `Thread.is`
            'Delay': `Time.delay`
            'Alarm': Alarm)
end
