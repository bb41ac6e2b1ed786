%% `Type`: a test for each type, and a procedure that insists on it.
local
   fun {Either Test Other} fun {$ X} {Test X} orelse {Other X} end end
   fun {Exactly Wanted} fun {$ X} X == Wanted end end
   fun {Takes Count} fun {$ X} {IsProcedure X} andthen {ProcedureArity X} == Count end end

   fun {IsPropertyList X}
      case X of (Key#_)|Rest then {IsLiteral Key} andthen {IsPropertyList Rest} else X == nil end
   end

   IsOrdered = {Either IsNumber IsAtom}

   %% `feature` is an integer or a literal, and `ordered` or `comparable` a number or an atom.
   %% `propertyList` is a list of `Literal#_`. `unary` is an object, or a procedure of one argument.
   Tests = is(array:IsArray atom:IsAtom bitArray:IsBitArray bitString:IsBitString bool:IsBool
              byteString:IsByteString cell:IsCell char:IsChar chunk:IsChunk 'class':IsClass
              dictionary:IsDictionary float:IsFloat int:IsInt list:IsList literal:IsLiteral
              'lock':IsLock name:IsName number:IsNumber object:IsObject port:IsPort
              procedure:IsProcedure record:IsRecord string:IsString 'thread':IsThread tuple:IsTuple
              'unit':IsUnit virtualString:IsVirtualString
              comparable:IsOrdered ordered:IsOrdered propertyList:IsPropertyList
              'true':{Exactly true} 'false':{Exactly false} nilAtom:{Exactly nil}
              feature:{Either IsInt IsLiteral} recordOrChunk:{Either IsRecord IsChunk}
              procedureOrObject:{Either IsProcedure IsObject} unary:{Either IsObject {Takes 1}}
              'procedure/0':{Takes 0} 'procedure/1':{Takes 1} 'procedure/2':{Takes 2}
              'procedure/3':{Takes 3} 'procedure/4':{Takes 4} 'procedure/5':{Takes 5}
              'procedure/6':{Takes 6}
              'procedure/>6': fun {$ X} {IsProcedure X} andthen {ProcedureArity X} > 6 end
              cons: fun {$ X} case X of _|_ then true else false end end
              pair: fun {$ X} case X of _#_ then true else false end end
              value: fun {$ _} true end)

   fun {Insisting Test Expected}
      proc {$ X}
         if {Not {Test X}} then
            {Exception.raiseError kernel(type {System.printName Test} [X] Expected 1 'Type.ask')}
         end
      end
   end

   Demands = {Record.mapInd Tests fun {$ Expected Test} {Insisting Test Expected} end}
in
   'export'('Type': type(is:Tests ask:{Adjoin Demands ask(generic:Insisting)}))
end
