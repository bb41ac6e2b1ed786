functor
export give:Give total:Total
define
   Sum = {NewCell 0}
   Jobs
   Inbox = {NewPort Jobs}
   proc {Work Job|Rest} Sum := @Sum + 10 div Job {Work Rest} end
   thread {Work Jobs} end
   proc {Give Job} {Send Inbox Job} end
   fun {Total} @Sum end
end
