%% Kells, gates and packed values.
'export'('NewGate': `Gate.new`
         'Send': `Gate.send`
         'Receive': `Gate.receive`
         'Open': `Kell.open`
         'Close': `Kell.close`
         'Pack': `Kell.pack`
         'Unpack': `Kell.unpack`
         'Mark': `Kell.mark`
         'Status': `Kell.status`
         'Gate': gate(new: `Gate.new`
                      is: `Gate.is`
                      send: `Gate.send`
                      receive: `Gate.receive`
                      select: `Gate.select`
                      call: `Gate.call`)
         'Kell': kell(new: `Kell.new`
                      is: `Kell.is`
                      'self': `Kell.self`
                      open: `Kell.open`
                      close: `Kell.close`
                      status: `Kell.status`
                      kill: `Kell.kill`
                      usage: `Kell.usage`
                      pack: `Kell.pack`
                      snapshot: `Kell.snapshot`
                      unpack: `Kell.unpack`
                      mark: `Kell.mark`
                      isPacked: `Kell.isPacked`)
         %% Selecting any atom from this name gives the host's gate of that name.
         'Host': {`Name.unique` host})
