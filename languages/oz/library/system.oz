%% Printing, and questions about the engine.
local
   %% There are no computation spaces, so every thread is at the top level.
   fun {OnToplevel} true end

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
