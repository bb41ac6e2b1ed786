%% What a shop has on its shelves. See docs/serve.md.
functor
import System
export add:Add take:Take levels:Levels
define
   Shelves = {NewDictionary}

   fun {Add Item Count}
      Shelves.Item := {CondSelect Shelves Item 0} + Count
      Shelves.Item
   end

   %% Whether there were enough.
   fun {Take Item Count}
      Left = {CondSelect Shelves Item 0} - Count
   in
      if Left >= 0 then Shelves.Item := Left else {System.showInfo 'out of '#Item} end
      Left >= 0
   end

   fun {Levels}
      for Item#Count in {Dictionary.entries Shelves} collect:Collect do
         {Collect level(item:Item count:Count)}
      end
   end
end
