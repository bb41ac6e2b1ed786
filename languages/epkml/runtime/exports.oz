%% Images hold these paths and the values that they work on, so neither may change its meaning.
'export'(
   epkml: epkml(
      start:Start leave:Leave

      newScope:NewScope 'declare':Declare publish:Publish fetch:Fetch fetchIfAny:FetchIfAny
      store:Store storeOrDeclare:StoreOrDeclare field:Field storeField:StoreField rowAt:RowAt
      isEmpty:IsEmpty use:Use joined:Joined now:Now toName:ToName toBound:ToBound

      say:Say addElement:AddElement addMarkup:AddMarkup defaultParameter:DefaultParameter
      onClick:OnClick checkOpenable:CheckOpenable open:OpenValue close:CloseValue
      suspend:SuspendValue addPlayer:AddPlayer command:Command
      addTheme:AddTheme currentTheme:CurrentTheme navigate:Navigate

      query:Query forEachRow:ForEachRow

      wait:WaitFor once:Once periodically:Periodically inParallel:InParallel
      markStart:MarkStart signalEnd:SignalEnd))
