%% Mozart's two viewers. There is no window, so they print, and their options change nothing.
local
   %% The library holds no state, so a procedure stands for each viewer's one object.
   proc {Viewer Message}
      case Message
      of browse(X) then {Browse X}
      [] inspect(X) then {Browse X}
      else skip
      end
   end

   class ViewerClass
      meth otherwise(Message) {Viewer Message} end
   end
in
   'export'('Browser': browser(browse:Browse object:Viewer 'class':ViewerClass close:proc {$} skip end)
            'Inspector': inspector(inspect:Inspect object:Viewer 'class':ViewerClass
                                   inspectN: proc {$ _ X} {Inspect X} end
                                   configure: proc {$ _ _} skip end
                                   close: proc {$} skip end))
end
