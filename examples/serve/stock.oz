%% What a shop has on its shelves. See docs/serve.md.
functor
import System
export add:Add take:Take levels:Levels
define
   Shelves = {NewDictionary}
   Guard = {NewLock}   % Calls overlap, each in its own thread.

   fun {Add Item Count}
      lock Guard then
         Shelves.Item := {CondSelect Shelves Item 0} + Count
         Shelves.Item
      end
   end

   %% Whether there were enough.
   fun {Take Item Count}
      lock Guard then
         Left = {CondSelect Shelves Item 0} - Count
      in
         if Left >= 0 then Shelves.Item := Left else {System.showInfo 'out of '#Item} end
         Left >= 0
      end
   end

   fun {Levels}
      for Item#Count in {Dictionary.entries Shelves} collect:Collect do
         {Collect level(item:Item count:Count)}
      end
   end
end
