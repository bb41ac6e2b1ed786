%% Values in general, literals, and the simple stateful types.
local
   proc {Unify X Y} X = Y end

   %% `Container.Feature`, without making the container needed until the result is.
   fun {ByNeedDot Container Feature}
      if {`Value.isDet` Container} andthen {`Value.hasFeature` Container Feature} then
         Container.Feature
      else
         {`Value.byNeedFuture` fun {$} Container.Feature end}
      end
   end

   proc {Exchange Cell ?Old New} Old = {`Cell.exchange` Cell New} end

   proc {SendRecv Port Message Reply} {`Port.send` Port Message#Reply} end

   proc {Raise X} raise X end end
   fun {ErrorException Dispatch} error(Dispatch debug:unit) end
   fun {SystemException Dispatch} system(Dispatch debug:unit) end
   fun {FailureException Hint} failure(debug:failure(info:[Hint])) end

   %% `'!!'` gives a read-only view. `wait` and `waitOr` make their inputs needed. `waitQuiet` does
   %% not, and it also returns, without raising, once its input has failed.
   Value = value('=': Unify
                 '==': `Value.==`
                 '\\=': `Value.\\=`
                 '<': `Value.<`
                 '=<': `Value.=<`
                 '>': `Value.>`
                 '>=': `Value.>=`
                 max: `Value.max`
                 min: `Value.min`
                 '.': `Value..`
                 hasFeature: `Value.hasFeature`
                 condSelect: `Value.condSelect`
                 isDet: `Value.isDet`
                 isFree: `Value.isFree`
                 isFuture: `Value.isFuture`
                 isFailed: `Value.isFailed`
                 isKinded: `Value.isKinded`
                 isNeeded: `Value.isNeeded`
                 status: `Value.status`
                 type: `Value.type`
                 wait: `Value.wait`
                 waitOr: `Value.waitOr`
                 waitQuiet: `Value.waitQuiet`
                 waitNeeded: `Value.waitNeeded`
                 makeNeeded: `Value.makeNeeded`
                 '!!': `Value.!!`
                 byNeed: `Value.byNeed`
                 byNeedFuture: `Value.byNeedFuture`
                 byNeedDot: ByNeedDot
                 byNeedFail: `Value.failed`
                 failed: `Value.failed`
                 toVirtualString: `Value.toVirtualString`)
in
   'export'('Value': Value
            'Max': `Value.max`
            'Min': `Value.min`
            'HasFeature': `Value.hasFeature`
            'CondSelect': `Value.condSelect`
            'IsDet': `Value.isDet`
            'IsFree': `Value.isFree`
            'IsFuture': `Value.isFuture`
            'IsFailed': `Value.isFailed`
            'IsKinded': `Value.isKinded`
            'IsNeeded': `Value.isNeeded`
            'Wait': `Value.wait`
            'WaitOr': `Value.waitOr`
            'WaitNeeded': `Value.waitNeeded`
            'ByNeed': `Value.byNeed`
            'ByNeedFuture': `Value.byNeedFuture`

            'Literal': literal(is: `Literal.is`)
            'IsLiteral': `Literal.is`

            'Atom': atom(is: `Atom.is` toString: `Atom.toString`)
            'IsAtom': `Atom.is`
            'AtomToString': `Atom.toString`

            'Name': name(is: `Name.is` new: `Name.new`)
            'IsName': `Name.is`
            'NewName': `Name.new`

            'Bool': bool(is: `Bool.is` and: `Bool.and` 'or': `Bool.or` 'not': `Bool.not`
                         'true': true 'false': false)
            'IsBool': `Bool.is`
            'And': `Bool.and`
            'Or': `Bool.or`
            'Not': `Bool.not`

            'Unit': 'unit'(is: `Unit.is` 'unit': unit)
            'IsUnit': `Unit.is`

            'Procedure': procedure(is: `Procedure.is` arity: `Procedure.arity`
                                   apply: `Procedure.apply`)
            'IsProcedure': `Procedure.is`
            'ProcedureArity': `Procedure.arity`

            'Chunk': chunk(is: `Chunk.is` new: `Chunk.new`)
            'IsChunk': `Chunk.is`
            'NewChunk': `Chunk.new`

            'Cell': cell(is: `Cell.is` new: `Cell.new` access: `Cell.access`
                         assign: `Cell.assign` exchange: Exchange)
            'IsCell': `Cell.is`
            'NewCell': `Cell.new`
            'Access': `Cell.access`
            'Assign': `Cell.assign`
            'Exchange': Exchange

            'Port': port(is: `Port.is` new: `Port.new` send: `Port.send` sendRecv: SendRecv)
            'IsPort': `Port.is`
            'NewPort': `Port.new`
            'SendRecv': SendRecv

            'Exception': exception('raise': Raise
                                   raiseError: `Exception.raiseError`
                                   error: ErrorException
                                   system: SystemException
                                   failure: FailureException)
            'Raise': Raise)
end
