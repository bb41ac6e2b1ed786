%% Images hold these paths and the values that they work on, so neither may change its meaning.
'export'(
   ini: ini(
      'at':At chain:Chain enrol:Enrol get:Get listOf:ListOf newInstance:NewInstance newRange:NewRange
      newTable:NewTable select:Select set:Set slice:Slice truth:Truth watchable:Watchable within:Within

      add:Add asFloat:AsFloat asLong:AsLong atMost:AtMost differ:Differ divide:Divide equal:Equal
      join:Join less:Less multiply:Multiply negate:Negate step:Step subtract:Subtract

      enter:Enter isOpen:IsOpen leave:Leave newFrame:NewFrame newRule:NewRule
      rescued:Rescued runFrame:RunFrame spawn:Spawn

      consume:Consume copyFile:CopyFile cron:Cron every:Every hostEvent:HostEvent watch:Watch
      readKeyboard: proc {$ Rule Body}
                       {Listen Rule Body fun {$} case {ReadKeyboard} of unit then unit [] Line then [Line] end end}
                    end

      arguments:Arguments callHost:CallHost evaluate:Evaluate 'export':Export groups:Groups
      bindings:Bindings functions:Functions))
