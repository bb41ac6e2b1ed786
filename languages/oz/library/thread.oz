%% Threads, and sleeping.
local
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

   fun {GetPriority T}
      {CheckOwn T 'Thread.getPriority'}
      {`Dictionary.condGet` {Priorities} T medium}
   end

   proc {SetPriority T Priority}
      {CheckOwn T 'Thread.setPriority'}
      if Priority == medium then {`Dictionary.remove` {Priorities} T}
      elseif Priority == low orelse Priority == high then {`Dictionary.put` {Priorities} T Priority}
      else
         {`Exception.raiseError`
          kernel(type 'Thread.setPriority' [T Priority] 'low, medium or high' 2 nil)}
      end
   end

   fun {GetThisPriority} {GetPriority {`Thread.this`}} end
   proc {SetThisPriority Priority} {SetPriority {`Thread.this`} Priority} end

   fun {Alarm Milliseconds} thread {`Time.delay` Milliseconds} unit end end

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
