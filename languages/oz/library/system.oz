%% Printing, and questions about the engine.
local
   %% There are no computation spaces, so every thread is at the top level.
   fun {OnToplevel} true end

   %% `printName` gives an atom: the name of a procedure, class or name, an atom itself, or `''`.
   %% `eq` says whether two values are one node of the store. Equal literals and equal small
   %% numbers always are.
   System = system(show: `System.show`
                   print: `System.print`
                   showInfo: `System.showInfo`
                   printInfo: `System.printInfo`
                   showError: `System.showError`
                   printError: `System.printError`
                   printName: `System.printName`
                   eq: `System.eq`
                   nbSusps: `System.nbSusps`
                   gcDo: `System.gcDo`
                   onToplevel: OnToplevel)
in
   'export'('System': System
            'Show': `System.show`
            'Print': `System.print`
            'Browse': `System.browse`
            'Inspect': `System.browse`)
end
